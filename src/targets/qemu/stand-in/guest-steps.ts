import { InputError } from '../../../support/errors.js';
import type { CommandResult } from '../../machine.js';
import type { Agent } from '../guest/agent.js';
import { type Guest, Halt } from '../guest/guest.js';
import type { Image, StandIn } from '../guest/image.js';
import { LIST_SECTIONS } from '../guest/symbols.js';
import { sectionsOf } from '../host/elf.js';
import { lastWordsIn } from '../machine/obstacle.js';
import { guestCopyOf } from '../modules/guest-copy.js';
import { loadCommands } from '../modules/loading.js';
import { isPciDriver, neededBy } from '../modules/module-files.js';
import { moduleName } from '../modules/modules.js';
import { aliasesOf } from '../pci/aliases.js';
import { hasUsualInterrupts } from '../pci/bar-layouts.js';
import { isClassless, restoreClass, withBorrowedClass } from '../pci/classless.js';
import { buildConfigSpace, type ConfigSpace } from '../pci/config-space.js';
import { describeId, type Identity } from '../pci/identity.js';
import { DRIVER_LINK, SLOT, UNBIND_FILE } from '../pci/slot.js';
import { DEVICE_DIRECTORY, RESCAN_FILE, reserveFor, UNPLACED_BAR } from '../pci/sysfs.js';
import { type DeviceRules, NO_RULES } from '../settings/rules.js';
import { encodeRules } from '../tap/device-rules.js';
import { KernelTap } from '../tap/kernel-tap.js';
import { commands } from '../tap/wire.js';
import { installFirmware } from './firmware.js';
import type { Replay } from './replay.js';
import { putOffInit, StartUp } from './start-up.js';

const SIGNED = '~Module signature appended~\n';
const SIGNATURE_HEADER = 12;

export interface StandInDevice {
  readonly identity: Identity;
  readonly replay?: Replay | undefined;
  readonly rules?: DeviceRules | undefined;
  readonly isBlank?: boolean | undefined;
  readonly isDead?: boolean | undefined;
  /** Whether the driver's init function stands for its probe. */
  readonly attachesByLoading?: boolean | undefined;
}

/** Linux could not take the device onto its bus. */
export class UnusableDevice extends InputError {}

export class DoesNotLoad extends InputError {}

/** The driver's own init function returned an error, crashed or hung. */
export class InitFails extends DoesNotLoad {}

/**
 * Takes the guest that all stand-ins share to one with this driver and this device. A rescan attaches
 * any driver that is there, with nobody watching, so PCI drivers are loaded only after it.
 */
export class GuestSteps implements StandIn {
  readonly libraries: readonly string[];
  /** Since the last `plugIn`, of a driver that attaches by loading. */
  startUp: StartUp | undefined;
  /** Whether the console is to show each module that the kernel asks for in vain. */
  logsRequests = false;
  private readonly drivers: readonly string[];
  private readonly own: string | undefined;
  private readonly lacksIds: boolean;

  constructor(
    private readonly image: Pick<Image, 'modules' | 'loading' | 'driverModule' | 'settings'>,
    public device: StandInDevice,
  ) {
    const { modules, driverModule } = image;
    const first = modules.findIndex(
      (file) => moduleName(file) === driverModule || isPciDriver(file) || aliasesOf(file).length > 0,
    );
    this.libraries = first < 0 ? modules : modules.slice(0, first);
    this.drivers = modules.slice(this.libraries.length);
    this.own = modules.find((file) => moduleName(file) === driverModule);
    this.lacksIds = this.own !== undefined && aliasesOf(this.own).length === 0;
  }

  get isBlank(): boolean {
    const { isBlank = false, identity } = this.device;
    return isBlank && hasUsualInterrupts(identity);
  }

  async loadLibraries(guest: Guest, agent: Agent): Promise<void> {
    await unheard(guest, `a module that ${this.image.driverModule} needs does not load`, DoesNotLoad, () =>
      this.load(agent, this.libraries),
    );
  }

  async plugIn(guest: Guest, agent: Agent): Promise<ConfigSpace & { sections: string }> {
    const { identity, replay, isDead } = this.device;
    const space = buildConfigSpace(identity);
    const { barSizes, config, writable } = isClassless(identity) ? withBorrowedClass(space) : space;
    guest.queue(commands.identify(barSizes, config, writable), commands.replay(replay?.events() ?? []));
    // This QEMU may have had another device.
    guest.queue(commands.deviceRules(encodeRules(NO_RULES, () => [], 0)));
    await installFirmware(agent, this.image.settings);
    const failure = `Linux does not take ${describeId(identity.vendor, identity.device)} onto its bus`;
    await unheard(guest, failure, UnusableDevice, () => rescan(guest, agent, failure));
    if (isClassless(identity))
      await agent.run(['/bin/sh', '-c', await restoreClass(new KernelTap(guest), identity)]);
    const { driverModule } = this.image;
    const sections = await unheard(guest, `${driverModule} does not load`, InitFails, () =>
      this.loadDrivers(guest, agent),
    );
    this.startUp =
      this.own && this.device.attachesByLoading
        ? await StartUp.of(guest, agent, driverModule, guestCopyOf(this.own))
        : undefined;
    guest.queue(commands.plugIn(), ...(isDead ? [commands.unplug()] : []));
    return { ...space, sections };
  }

  private async loadDrivers(guest: Guest, agent: Agent): Promise<string> {
    const { driverModule } = this.image;
    const script = [
      ...reserveFor(driverModule, this.lacksIds ? this.device.identity : undefined),
      LIST_SECTIONS,
    ];
    const { stdout, stderr } = await this.load(agent, this.drivers, script);
    if (!stderr || (await agent.exists(`/sys/module/${driverModule}`))) return stdout;
    const cause = await this.whyNotLoaded(guest, agent, stderr);
    throw new (cause ? DoesNotLoad : InitFails)(
      [
        `${driverModule} does not load: ${cause ?? 'it fails as it loads, as a driver does that looks for its platform'}`,
        ...lastWordsIn(guest.console),
        stderr.trim(),
      ].join('\n'),
    );
  }

  /** Undefined where the driver's own init function is the cause. */
  private async whyNotLoaded(guest: Guest, agent: Agent, complaint: string): Promise<string | undefined> {
    if (guest.console.hasSaid(/invalid for parameter|too large for parameter/))
      return 'it refuses the value of a parameter';
    if (!/invalid module format|unknown symbol/i.test(complaint)) return undefined;
    const needed = new Set(this.own ? neededBy(this.own).map(moduleName) : []);
    for (const name of this.image.modules.map(moduleName).filter((each) => needed.has(each))) {
      if (!(await agent.exists(`/sys/module/${name}`)))
        return `it needs ${name}, which does not load in this guest`;
    }
    return 'it was built for another kernel, or a module that it needs does not load';
  }

  private async load(
    agent: Agent,
    modules: readonly string[],
    afterwards: readonly string[] = [],
  ): Promise<CommandResult> {
    const bytesOf = (file: string): Buffer =>
      quickToLoad(
        file === this.own && this.device.attachesByLoading
          ? putOffInit(guestCopyOf(file))
          : guestCopyOf(file),
      );
    const files = new Map(modules.map((file) => [`/tmp/${moduleName(file)}.ko`, bytesOf(file)]));
    const { loading } = this.image;
    const answered = loading.answered ?? (this.logsRequests ? [] : undefined);
    const script = [
      ...loadCommands([...files.keys()], { ...loading, answered }),
      'rm -f /tmp/*.ko',
      ...afterwards,
    ];
    return agent.run(await agent.install({ command: ['/bin/sh', '-c', script.join('\n')], files }));
  }
}

async function rescan(guest: Guest, agent: Agent, failure: string): Promise<void> {
  await agent.store(RESCAN_FILE, '1');
  if (!(await agent.exists(DEVICE_DIRECTORY))) throw new UnusableDevice(failure);
  const unplaced = guest.console.since(/^Run \/init/).find((line) => UNPLACED_BAR.test(line));
  if (unplaced)
    throw new UnusableDevice(`${failure}: make its BARs smaller, or 64-bit, in "bars"\n${unplaced}`);
  if (await agent.exists(DRIVER_LINK)) await agent.store(UNBIND_FILE, SLOT);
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
