import { posix } from 'node:path';

const DIRECTORY = 0o040755;
const PROGRAM = 0o100755;

/** An initramfs in cpio's "newc" format, with the same bytes for the same files. Parents are implied. */
export function packInitramfs(
  files: ReadonlyMap<string, Uint8Array>,
  directories: readonly string[],
): Buffer {
  const parents = new Set<string>();
  for (const path of [...directories, ...[...files.keys()].map(posix.dirname)]) {
    for (let parent = path; parent !== '/'; parent = posix.dirname(parent)) parents.add(parent);
  }
  return Buffer.concat([
    ...[...parents].sort().flatMap((path) => member(path.slice(1), DIRECTORY)),
    ...[...files].flatMap(([path, bytes]) => member(path.slice(1), PROGRAM, bytes)),
    ...member('TRAILER!!!', 0),
  ]);
}

function member(path: string, mode: number, bytes: Uint8Array = Buffer.alloc(0)): Uint8Array[] {
  const name = `${path}\0`;
  // Inode, mode, owner, group, links, time, size, four device numbers, the name's size, checksum.
  const fields = [0, mode, 0, 0, 1, 0, bytes.length, 0, 0, 0, 0, Buffer.byteLength(name), 0];
  const head = Buffer.from(
    `070701${fields.map((field) => field.toString(16).padStart(8, '0')).join('')}${name}`,
  );
  return [head, bytes].flatMap((part) => [part, Buffer.alloc(-part.length & 3)]);
}
