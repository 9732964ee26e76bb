// A shell stands in for QEMU here. Descriptor 3 is its socket.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Emulator, stopMachine } from '../../../../src/targets/qemu/tap/emulator.js';
import { answers, commands, QUESTION_HEAD } from '../../../../src/targets/qemu/tap/wire.js';
import { tempDirectory } from '../../../support/temp.js';

const [CONSOLE, REPLY] = [2, 8];
const cwd = tempDirectory();
const WAIT = 'exec sleep 1000';

function writeQuestion(name, kind, text) {
  const bytes = Buffer.concat([Buffer.alloc(QUESTION_HEAD), Buffer.from(text)]);
  bytes.writeUInt32LE(bytes.length, 0);
  bytes.writeUInt32LE(kind, 4);
  writeFileSync(join(cwd, name), bytes);
}
const LONG = 'x'.repeat(1 << 20);
writeQuestion('long', CONSOLE, LONG);
writeQuestion('short', CONSOLE, 'line');
writeQuestion('reply', REPLY, 'result');

function start(script, launch = {}) {
  // Any library will do for the tap, and this process has one.
  const tap = process.report.getReport().sharedObjects.find((path) => /\/libm\.so/.test(path));
  const emulator = new Emulator({
    qemu: 'sh',
    args: ['-c', `unset LD_PRELOAD; ${script}`],
    cwd,
    tap,
    ...launch,
  });
  onTestFinished(() => emulator.close());
  return emulator;
}

describe.skipIf(process.platform !== 'linux')('an emulator', () => {
  test('gives a question once all of it has come, and the same one until it is answered', async () => {
    const emulator = start(`cat long >&3; head -c 8 <&3 >/dev/null; cat short >&3; ${WAIT}`);
    expect(emulator.isWaiting).toBe(false);
    const first = await emulator.exchange([]);
    expect([first.kind, `${first.body}` === LONG, emulator.isWaiting]).toEqual(['console', true, true]);
    expect(await emulator.exchange([])).toBe(first);
    expect(`${(await emulator.exchange([answers.bytes()])).body}`).toBe('line');
  });

  test('keeps a question open while the tap is consulted', async () => {
    const emulator = start(`cat short >&3; head -c 9 <&3 >/dev/null; cat reply >&3; ${WAIT}`);
    const open = await emulator.exchange([]);
    expect(`${(await emulator.exchange([commands.consult(Buffer.of(1))])).body}`).toBe('result');
    expect(await emulator.exchange([])).toBe(open);
  });

  test.each([
    ['exit 3', /^QEMU ended with status 3$/],
    ['kill -ABRT $$', /^QEMU ended with SIGABRT$/],
    ['seq 9 >&2; exit 1', /status 1: 6; 7; 8; 9$/],
    ['echo "qemu: hardware error: bad ring" >&2; seq 9 >&2; exit 1', /: hardware error: bad ring$/],
    ['echo "undefined symbol: vm_start" >&2; exit 127', /^this QEMU does not export vm_start: use a build/],
    [
      `printf "tap: the device's model failed: no\\n  at read\\n" >&2`,
      /^the device's model failed: no\n {2}at read$/,
    ],
    ['head -c 50 long >&3', /^QEMU ended with status 0$/],
  ])('says why it ended after `%s`', async (script, message) => {
    const emulator = start(`ulimit -c 0; ${script}`);
    await expect(emulator.exchange([])).rejects.toThrow(message);
    expect([emulator.isDead, emulator.isWaiting]).toEqual([true, false]);
    await expect(emulator.exchange([answers.bytes()])).rejects.toThrow(message);
  });

  test('says so if QEMU cannot be started', async () => {
    await expect(start('', { qemu: join(cwd, 'absent') }).exchange([])).rejects.toThrow('QEMU did not start');
  });

  test("ends with the device's model", async () => {
    const emulator = start(WAIT, { standIn: { model: ['sh', '-c', 'exit 5'] } });
    await expect(emulator.exchange([])).rejects.toThrow("the device's model ended with status 5");
  });

  test('gives up on a QEMU that stands still', async () => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    onTestFinished(() => vi.useRealTimers());
    const question = start(WAIT).exchange([]);
    vi.runAllTimers();
    await expect(question).rejects.toThrow('QEMU stood still');
  });

  test('that is closed ends the wait for it, and its process', async () => {
    const emulator = start(`echo $$ >&2; cat short >&3; ${WAIT}`);
    await emulator.exchange([]);
    await vi.waitUntil(() => emulator.stderr, 60_000);
    const refusal = expect(emulator.exchange([answers.bytes()])).rejects.toThrow('the machine was closed');
    await emulator.close();
    await refusal;
    expect(() => process.kill(Number(emulator.stderr), 0)).toThrow('ESRCH');
  });
});

describe('stopping the machine', () => {
  async function sentAmid(...kinds) {
    const sent = [];
    const { kind } = await stopMachine({ exchange: async (each) => ({ kind: kinds[sent.push(each) - 1] }) });
    expect(kind).toBe('stopped');
    return sent.slice(1);
  }

  test('lifts the rules, and answers whatever is asked meanwhile', async () => {
    expect(await sentAmid('agent', 'console', 'stopped')).toEqual([
      [commands.rules([]), commands.stop(), answers.bytes()],
      [answers.bytes()],
    ]);
  });

  test('sends nothing to one that has stopped', async () => {
    expect(await sentAmid('stopped')).toEqual([]);
  });
});
