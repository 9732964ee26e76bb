// Linux leaves the BARs of a device of class 0 to the firmware, which never sees a stand-in. So such a device
// passes for another class until Linux has placed its BARs.
import { HarnessError } from '../../../support/errors.js';
import type { KernelTap } from '../tap/kernel-tap.js';
import type { ConfigSpace } from './config-space.js';
import type { Identity } from './identity.js';
import { DEVICE_DIRECTORY } from './sysfs.js';

const CLASS = 0x09;
const BORROWED_CLASS = 0xff_7468;
/** Where the kernel has all physical memory, with `nokaslr`. */
const DIRECT_MAP = 0xffff_8880_0000_0000n;

export function isClassless(identity: Identity): boolean {
  return identity.class >> 8 === 0;
}

export function withBorrowedClass(space: ConfigSpace): ConfigSpace {
  const config = Buffer.from(space.config);
  config.writeUIntLE(BORROWED_CLASS, CLASS, 3);
  return { ...space, config, writable: Buffer.from(space.writable).fill(0xff, CLASS, CLASS + 3) };
}

/** Corrects the kernel's `struct pci_dev`, and returns the line of shell that corrects the device. */
export async function restoreClass(tap: KernelTap, identity: Identity): Promise<string> {
  // These members follow one another in the structure, from some multiple of 4 on.
  const members = Buffer.alloc(12);
  const { vendor, device, subsystemVendor, subsystemDevice } = identity;
  for (const [index, id] of [vendor, device, subsystemVendor, subsystemDevice].entries())
    members.writeUInt16LE(id, 2 * index);
  members.writeUInt32LE(BORROWED_CLASS, 8);
  const real = Buffer.from([identity.class, 0, 0]);

  for (const lead of [4, 0]) {
    const word = members.readBigUInt64LE(lead);
    for (const { at } of await tap.findPointers([{ start: word, end: word + 1n }])) {
      const start = DIRECT_MAP + at - BigInt(lead);
      if (!(await tap.read({ start, end: start + 12n })).equals(members)) continue;
      await tap.write(start + 8n, real);
      const octal = [...real].map((byte) => `\\${byte.toString(8)}`).join('');
      return `printf '${octal}' | dd of=${DEVICE_DIRECTORY}/config bs=1 seek=${CLASS} conv=notrunc 2> /dev/null`;
    }
  }
  throw new HarnessError(
    'this kernel keeps a device\'s class where the harness cannot find it: set another "class"',
  );
}
