// test/native/protocols.test.ts holds these layouts to the C.
import { ACCESS_TYPES } from '../../../../src/access/access.js';

/** The commands in these bytes, each as the number of its kind and its body. */
export function commandsIn(...sent) {
  const commands = [];
  for (let rest = Buffer.concat(sent); rest.length > 0; rest = rest.subarray(8 + rest.readUInt32LE(0))) {
    commands.push({ kind: rest.readUInt32LE(4), body: rest.subarray(8, 8 + rest.readUInt32LE(0)) });
  }
  return commands;
}

/** An access as the tap sends it. The time is in seconds. */
export function packAccess({
  type,
  handle = 0,
  offset = 0,
  size = 4,
  value = 0n,
  time = 0,
  continues = false,
}) {
  const head = Buffer.of(ACCESS_TYPES.indexOf(type), Number(continues), size, size >> 8, handle, 0, 0, 0);
  const words = BigUint64Array.from([offset, value, time * 1e9, 0, 0, 0].map(BigInt));
  return Buffer.concat([head, Buffer.from(words.buffer)]);
}
