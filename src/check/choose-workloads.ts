import { basename } from 'node:path';
import { findDevice } from '../targets/devices.js';
import type { Machine } from '../targets/machine.js';
import { readSettings } from '../targets/qemu/index.js';
import { openTarget } from '../targets/registry.js';
import type { TargetOptions } from '../targets/target.js';
import { readWorkloads, type Workload } from './workloads.js';

/** Disks behind USB or SCSI take seconds to appear. */
const SETTLE_SECONDS = 6;
/** Prints `/sys/class/CLASS/NODE PATH` for each node of the classes that it is given. */
const LIST_NODES =
  'for class; do for node in /sys/class/$class/*; do cd -P "$node" && echo "$node $PWD"; done; done';

/** Attaches the driver once, and gives every workload that applies to what it offers. */
export async function chooseWorkloads(
  file: string,
  driver: string,
  options: TargetOptions,
): Promise<{ workloads: Workload[]; isAttached: boolean }> {
  const target = await openTarget(file, options);
  const machine = await target.boot(findDevice(target, { name: driver }));
  try {
    const offered = await attachForWorkloads(machine);
    if (!offered) return { workloads: [], isAttached: false };
    const unsafe = offered.filter(
      ({ overwritesDisks }) => overwritesDisks && hasLastingDisk(readSettings(file).qemuArgs),
    );
    for (const { name, directory } of unsafe)
      options.note(
        `the ${name} workload is left out, since it would overwrite a disk of yours; to run it all the same, give -e ${directory}/fixup.sh`,
      );
    return { workloads: offered.filter((each) => !unsafe.includes(each)), isAttached: true };
  } finally {
    await machine.close();
  }
}

/** Undefined where the driver does not attach. */
export async function attachForWorkloads(machine: Machine): Promise<Workload[] | undefined> {
  if (!(await machine.online())) return undefined;
  await machine.pause(SETTLE_SECONDS);
  return workloadsFor(machine, basename(machine.device.path), readWorkloads());
}

/** Those that apply to what a guest has made of one device, given by its name in sysfs. */
export async function workloadsFor(
  machine: Pick<Machine, 'exec'>,
  device: string,
  workloads: readonly Workload[],
): Promise<Workload[]> {
  const classes = new Set(workloads.flatMap(({ appliesTo }) => appliesTo.map((offer) => offer.class)));
  const { stdout } = await machine.exec(['sh', '-c', LIST_NODES, 'sh', ...classes], false);
  const nodes = [...stdout.matchAll(/^\/sys\/class\/([^/]+)\/(\S+) (.*)/gm)];
  const offered = workloads.filter(({ appliesTo }) =>
    appliesTo.some((offer) =>
      nodes.some(
        ([, ofClass, name = '', path = '']) =>
          ofClass === offer.class &&
          offer.node.test(name) &&
          (path.includes(`/${device}/`) || (offer.mayBeVirtual && path.startsWith('/sys/devices/virtual/'))),
      ),
    ),
  );
  return offered.filter(({ id }) => !offered.some(({ replaces }) => replaces.includes(id)));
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
