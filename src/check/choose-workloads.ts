import { basename } from 'node:path';
import { findDevice } from '../targets/devices.js';
import type { Machine, Offers } from '../targets/machine.js';
import { findKernel, optionalModules, readSettings, type Settings } from '../targets/qemu/index.js';
import { openTarget } from '../targets/registry.js';
import type { TargetOptions } from '../targets/target.js';
import { type Feature, readWorkloads, type SysfsNode, type Workload } from './workloads.js';

/** Disks behind USB or SCSI take seconds to appear. */
const SETTLE_SECONDS = 6;
/** Prints `NODE PATH` for each node of the directories that it is given. */
const LIST_NODES = 'for each; do for node in $each/*; do cd -P "$node" && echo "$node $PWD"; done; done';

/** What applies to an attached driver. */
export interface Applicable {
  readonly workloads: readonly Workload[];
  readonly offers: Offers;
}

/** Attaches the driver once. Undefined where that fails. */
export async function chooseWorkloads(
  file: string,
  driver: string,
  options: TargetOptions,
): Promise<Applicable | undefined> {
  const target = await openTarget(file, options);
  const machine = await target.boot(findDevice(target, { name: driver }));
  try {
    const settings = readSettings(file);
    const applicable = await attachForWorkloads(machine, settings, options.note);
    return (
      applicable && { ...applicable, workloads: await withinKernel(applicable.workloads, settings, options) }
    );
  } finally {
    await machine.close();
  }
}

/** A later workload that needs a module which the kernel lacks is left out. A service says so when it is tried. */
async function withinKernel(
  workloads: readonly Workload[],
  settings: Settings,
  options: TargetOptions,
): Promise<Workload[]> {
  const wanted = workloads.flatMap(({ role, modules }) => (role === 'service' ? [] : modules));
  const offered = await optionalModules(await findKernel(settings, options), wanted, options);
  return workloads.filter(
    ({ role, modules }) => role === 'service' || modules.every((name) => offered.has(name)),
  );
}

/** As `chooseWorkloads`, on a machine that is at hand. */
export async function attachForWorkloads(
  machine: Machine,
  { qemuArgs }: Settings,
  note: (message: string) => void,
): Promise<Applicable | undefined> {
  const offers = await machine.findOffers?.(async () => {
    const isAttached = await machine.online();
    if (isAttached) await machine.pause(SETTLE_SECONDS);
    return isAttached;
  });
  if (!offers) return undefined;
  const all = await workloadsFor(machine, basename(machine.device.path), readWorkloads(), offers);
  const unsafe = all.filter(({ overwritesDisks }) => overwritesDisks && hasLastingDisk(qemuArgs));
  for (const { name, directory } of unsafe.filter(({ role }) => role === 'service'))
    note(
      `the ${name} workload is left out, since it would overwrite a disk of yours; to run it all the same, give -e ${directory}/fixup.sh`,
    );
  return { workloads: all.filter((each) => !unsafe.includes(each)), offers };
}

/** Those that apply to what a guest has made of one device, given by its name in sysfs. */
export async function workloadsFor(
  machine: Pick<Machine, 'exec'>,
  device: string,
  workloads: readonly Workload[],
  offers?: Offers,
): Promise<Workload[]> {
  const wanted = workloads.flatMap(({ appliesTo }) => appliesTo.filter((each) => 'node' in each));
  const command = ['sh', '-c', LIST_NODES, 'sh', ...new Set(wanted.map(directoryOf))];
  const nodes = [...(await machine.exec(command, false)).stdout.matchAll(/^(\/sys\/\S+)\/(\S+) (.*)/gm)];
  const hasNode = (node: SysfsNode): boolean =>
    nodes.some(
      ([, directory, name = '', path = '']) =>
        directory === directoryOf(node) &&
        node.node.test(name) &&
        (path.includes(`/${device}/`) || (node.mayBeVirtual && path.startsWith('/sys/devices/virtual/'))),
    );
  const offered = workloads.filter(({ appliesTo }) =>
    appliesTo.some((each) => ('node' in each ? hasNode(each) : offers && mayHave(each.has, offers))),
  );
  return offered.filter(({ id }) => !offered.some(({ replaces }) => replaces.includes(id)));
}

function directoryOf(node: SysfsNode): string {
  return node.bus ? `/sys/bus/${node.bus}/devices` : `/sys/class/${node.class}`;
}

function mayHave(feature: Feature, { devices, canBeReset, hasExitFunction }: Offers): boolean {
  return {
    devices: devices.length > 0,
    // Only a run of the services shows that.
    'idle entry points': true,
    'a reset method': canBeReset,
    'an exit function': hasExitFunction,
  }[feature];
}

/** Whether what the guest writes to a disk could reach a file. */
export function hasLastingDisk(qemuArgs: readonly string[]): boolean {
  return qemuArgs.some(
    (flag, index) =>
      /^--?(drive|blockdev|hd[a-d]|sd)$/.test(flag) &&
      !/\bnull-(co|aio)\b|\b(snapshot|read-?only)=on\b/.test(qemuArgs[index + 1] ?? '') &&
      !(qemuArgs.includes('-snapshot') && !flag.endsWith('blockdev')),
  );
}
