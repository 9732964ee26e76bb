import { posix } from 'node:path';
import { InputError } from '../../../support/errors.js';
import { readBytes } from '../../../support/files.js';
import { quote } from '../../../support/shell.js';
import type { CommandResult } from '../../target.js';
import { moduleName } from '../build/modules.js';
import type { Agent } from '../control/agent.js';
import { type Guest, Halt } from '../control/guest.js';
import type { Image, StandIn } from '../control/image.js';
import { DEVICE_PATH } from '../control/machine.js';
import { LIST_SECTIONS } from '../control/symbols.js';
import { commands } from '../control/wire.js';
import { sectionsOf } from '../elf.js';
import { aliasesOf } from './aliases.js';
import { buildConfigSpace, type ConfigSpace } from './config-space.js';
import { describeId, type Identity } from './identity.js';
import type { Replay } from './replay.js';

const DEVICE = `/sys${DEVICE_PATH}`;
const SIGNED = '~Module signature appended~\n';
const SIGNATURE_HEADER = 12;

export interface StandInDevice {
  readonly identity: Identity;
  readonly replay?: Replay | undefined;
  readonly isBlank?: boolean | undefined;
  readonly isDead?: boolean | undefined;
}

/** Linux could not take the device onto its bus, or load the driver beside it. */
export class UnusableDevice extends InputError {}

export class DoesNotLoad extends InputError {}

/**
 * Takes the guest that all stand-ins share to one with this driver and this device. A rescan attaches
 * any driver that is there, with nobody watching, so PCI drivers are loaded only after it.
 */
export class GuestSteps implements StandIn {
  readonly libraries: readonly string[];
  private readonly drivers: readonly string[];

  constructor(
    private readonly image: Pick<Image, 'modules' | 'driverModule'>,
    public device: StandInDevice,
  ) {
    const { modules, driverModule } = image;
    const first = modules.findIndex(
      (file) => moduleName(file) === driverModule || aliasesOf(file).length > 0,
    );
    this.libraries = first < 0 ? modules : modules.slice(0, first);
    this.drivers = modules.slice(this.libraries.length);
  }

  get isBlank(): boolean {
    const { isBlank = false, identity } = this.device;
    return isBlank && identity.config === undefined;
  }

  async loadLibraries(guest: Guest, agent: Agent): Promise<void> {
    await unheard(guest, `a module that ${this.image.driverModule} needs does not load`, DoesNotLoad, () =>
      load(agent, this.libraries),
    );
  }

  async plugIn(guest: Guest, agent: Agent): Promise<ConfigSpace & { sections: string }> {
    const { identity, replay, isDead } = this.device;
    const space = buildConfigSpace(identity);
    guest.queue(
      commands.identify(space.barSizes, space.config, space.writable),
      commands.replay(replay?.events() ?? []),
    );
    const failure = `Linux does not take ${describeId(identity.vendor, identity.device)} onto its bus`;
    await unheard(guest, failure, UnusableDevice, () => rescan(guest, agent, failure));
    const sections = await unheard(guest, `${this.image.driverModule} does not load`, UnusableDevice, () =>
      this.loadDrivers(guest, agent),
    );
    guest.queue(commands.plugIn(), ...(isDead ? [commands.unplug()] : []));
    return { ...space, sections };
  }

  private async loadDrivers(guest: Guest, agent: Agent): Promise<string> {
    const { driverModule } = this.image;
    const script = [
      // A built-in driver for the device's whole class would otherwise come first.
      `set -- /sys/module/${driverModule}/drivers/pci:*`,
      `[ $# = 1 ] && [ -e "$1" ] && echo "\${1##*pci:}" > ${DEVICE}/driver_override`,
      LIST_SECTIONS,
    ];
    const { stdout, stderr } = await load(agent, this.drivers, script);
    if (!stderr || (await agent.exists(`/sys/module/${driverModule}`))) return stdout;
    const cause = /invalid module format|unknown symbol/i.test(stderr)
      ? 'it was built for another kernel, or a module that it needs does not load'
      : 'it fails as it loads, as a driver does that looks for its hardware or platform itself';
    throw new DoesNotLoad(
      [
        `${driverModule} does not load: ${cause}`,
        ...guest.console.since(/^Run \/init/).slice(-3),
        stderr.trim(),
      ].join('\n'),
    );
  }
}

async function rescan(guest: Guest, agent: Agent, failure: string): Promise<void> {
  await agent.store('/sys/bus/pci/rescan', '1');
  if (!(await agent.exists(DEVICE))) throw new UnusableDevice(failure);
  const unplaced = guest.console
    .since(/^Run \/init/)
    .find((line) => /BAR \d.*(failed to assign|can't assign)/.test(line));
  if (unplaced)
    throw new UnusableDevice(`${failure}: make its BARs smaller, or 64-bit, in "bars"\n${unplaced}`);
  if (await agent.exists(`${DEVICE}/driver`))
    await agent.store(`${DEVICE}/driver/unbind`, posix.basename(DEVICE));
}

async function load(
  agent: Agent,
  modules: readonly string[],
  afterwards: readonly string[] = [],
): Promise<CommandResult> {
  const files = new Map(modules.map((file) => [`/tmp/${moduleName(file)}.ko`, quickToLoad(readBytes(file))]));
  const script = [
    ...[...files.keys()].map((path) => `insmod ${quote(path)}`),
    'rm -f /tmp/*.ko',
    ...afterwards,
  ];
  return agent.run(await agent.install({ command: ['/bin/sh', '-c', script.join('\n')], files }));
}

/** These steps come before any subtest, so what goes wrong in them is no verdict. */
async function unheard<Value>(
  guest: Guest,
  failure: string,
  Refusal: new (message: string) => Error,
  steps: () => Promise<Value>,
): Promise<Value> {
  guest.isHeard = false;
  try {
    return await steps();
  } catch (error) {
    throw error instanceof Halt
      ? new Refusal(`${failure}: ${guest.failure?.title}\n${guest.failure?.detail}`)
      : error;
  } finally {
    guest.isHeard = true;
  }
}

/** Checking a module's signature and its BTF types takes the guest longer than all the rest of loading it. */
function quickToLoad(module: Buffer): Buffer {
  sectionsOf(module)
    .find(({ name }) => name === '.BTF')
    ?.nameBytes.write('.btf');
  if (module.toString('latin1', module.length - SIGNED.length) !== SIGNED) return module;
  const end = module.length - SIGNED.length;
  return module.subarray(0, end - SIGNATURE_HEADER - module.readUInt32BE(end - 4));
}
