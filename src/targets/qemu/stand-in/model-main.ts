// The process of a user's device model: `model-main.js FILE DRIVER`. Its standard input is a socket to
// native/tap/stand-in/model.c. It blocks on that socket, which is what lets `Bus.readMemory` return at once.
import { readSync, writeSync } from 'node:fs';
import { loadModel } from './load-model.js';
import { ModelRunner } from './model-runner.js';

const TAP = 0;
const CALLS = ['read', 'write', 'timers', 'create', 'save', 'restore'] as const;
const REPLIES = ['done', 'interrupt', 'read-memory', 'write-memory', 'failed'] as const;
const CALL_SIZE = 32;
const LONGEST_TRANSFER = 2 ** 31;

function receive(length: number): Buffer {
  const bytes = Buffer.alloc(length);
  for (let at = 0; at < length; ) {
    const got = readSync(TAP, bytes, at, length - at, null);
    if (got === 0) process.exit(0);
    at += got;
  }
  return bytes;
}

function send(
  kind: (typeof REPLIES)[number],
  value: bigint,
  extra: Uint8Array | number = 0,
  nextTimer = Infinity,
): void {
  const head = Buffer.alloc(24);
  head.writeUInt32LE(REPLIES.indexOf(kind), 0);
  head.writeUInt32LE(typeof extra === 'number' ? extra : extra.length, 4);
  head.writeBigUInt64LE(value, 8);
  head.writeBigInt64LE(nextTimer < 2 ** 52 ? BigInt(Math.ceil(nextTimer) * 1000) : -1n, 16);
  const bytes = typeof extra === 'number' ? head : Buffer.concat([head, extra]);
  for (let at = 0; at < bytes.length; ) at += writeSync(TAP, bytes, at);
}

/** A fault can put any number into a model's registers. */
function isTransfer(address: number, length: number): boolean {
  return (
    [address, length].every((number) => Number.isSafeInteger(number) && number >= 0) &&
    length < LONGEST_TRANSFER
  );
}

const [file = '', driver = ''] = process.argv.slice(2);
const model = await loadModel(file, driver);
const runner = new ModelRunner(model, {
  interrupt: (vector = 0) => send('interrupt', BigInt(vector >>> 0)),
  readMemory: (address, length) => {
    if (!isTransfer(address, length)) return undefined;
    send('read-memory', BigInt(address), length);
    return receive(1)[0] ? new Uint8Array(receive(length)) : undefined;
  },
  writeMemory: (address, bytes) => {
    if (!isTransfer(address, bytes.length)) return false;
    send('write-memory', BigInt(address), bytes);
    return receive(1)[0] === 1;
  },
});

function serve(request: Buffer): bigint {
  const kind = CALLS[request.readUInt32LE(0)];
  const time = Number(request.readBigInt64LE(24) / 1000n);
  if (kind === 'create') runner.create(time);
  else if (kind === 'save') runner.save();
  else if (kind === 'restore') runner.restore();
  else if (kind) {
    const [set, size] = [request.readUInt16LE(4), request.readUInt16LE(6)];
    return runner.call({
      kind,
      time,
      set,
      size,
      offset: Number(request.readBigUInt64LE(8)),
      value: request.readBigUInt64LE(16),
    });
  }
  return 0n;
}

try {
  for (;;) send('done', serve(receive(CALL_SIZE)), 0, runner.nextTimer);
} catch (error) {
  const isTapGone = error instanceof Error && 'syscall' in error && /^(EPIPE|ECONNRESET)/.test(error.message);
  if (!isTapGone)
    send(
      'failed',
      0n,
      Buffer.from(`the device's model failed: ${model.describeError(error)}`.slice(0, 1500)),
    );
  process.exit(0);
}
