import { PassThrough } from 'node:stream';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { onMessages, sendMessage } from '../../src/harness/protocol.js';

async function received(chunks) {
  const [socket, messages] = [new PassThrough(), []];
  onMessages(socket, (message) => messages.push(message));
  for (const chunk of chunks) socket.write(chunk);
  await new Promise((resolve) => socket.end().on('close', resolve));
  return messages;
}

test('messages arrive whole, 64-bit numbers and all, wherever the stream is cut', async () => {
  const message = fc.record({
    stdout: fc.string({ unit: 'grapheme' }),
    operand: fc.bigInt(0n, 2n ** 64n - 1n),
  });
  await fc.assert(
    fc.asyncProperty(fc.array(message, { maxLength: 4 }), fc.nat(), async (sent, place) => {
      const lines = [];
      for (const each of sent) sendMessage({ writable: true, write: (line) => lines.push(line) }, each);
      const bytes = Buffer.from(lines.join(''));
      const cut = place % (bytes.length + 1);
      expect(await received([bytes.subarray(0, cut), bytes.subarray(cut)])).toEqual(sent);
    }),
  );
});

test('a line that is no message ends the connection', async () => {
  expect(await received(['"alarm"\nnonsense\n"alarm"\n'])).toEqual(['alarm']);
});
