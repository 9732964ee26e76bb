// The harness in this process, with no socket between it and its clients.
import { EventEmitter } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { parseFlags } from '../../src/flags/scan.js';
import { Harness } from '../../src/harness/harness.js';
import { Session } from '../../src/harness/session.js';
import { parseExec } from '../../src/targets/exec-request.js';
import { parseManage } from '../../src/targets/manage.js';
import { openTarget } from '../../src/targets/registry.js';
import { lastStatus, until } from '../support/commands.js';

const target = await openTarget(undefined, { note: () => {} });

function harnessForTest() {
  const harness = new Harness(target, undefined);
  onTestFinished(() => harness.close());

  function call(request) {
    const replies = [];
    const socket = Object.assign(new EventEmitter(), {
      writable: true,
      write: (line) => replies.push(JSON.parse(line)),
    });
    const session = new Session(socket);
    const printed = () => ({ stdout: replies.map(({ stdout = '' }) => stdout).join('') });
    const ended = harness
      .serve({ rules: 'manual', ...request }, session)
      .then((status) => ({ status, ...printed() }));
    return { socket, session, replies, ended };
  }
  return {
    harness,
    call,
    manage: (line) => call({ kind: 'manage', ...parseManage(line.split(' ')) }).ended,
    exec: (line) => call({ kind: 'exec', ...parseExec(line.split(' ')) }).ended,
    async define(line) {
      const client = call({ kind: 'define', flags: parseFlags(line.split(' ')) });
      await Promise.race([client.ended, until(() => client.replies.length > 0)]);
      return client;
    },
  };
}

const ANY_READ = '-n foo -i 0 -a pio_r -o OR 0';

test('the control commands show and change one instance', async () => {
  const { manage } = harnessForTest();
  const said = async (line) => (await manage(line)).stdout.trimEnd();
  expect(await said('foo 0 get_handles')).toMatch(/^ {2}foo 0 PIO reg set 0 off 0x0 len 0x\w+$.*INTR$/ms);
  await manage('/devices/sim/foo@0 offline');
  expect([
    await said('foo 0 getstate'),
    await said('foo 0 get_handles'),
    await said('foo 1 getstate'),
  ]).toEqual(['/devices/sim/foo@0 offline not_busy', '', '/devices/sim/foo@1 online not_busy']);
});

test('a background workload is held back until a waiting errdef starts, which then fires', async () => {
  const { define, exec, manage } = harnessForTest();
  await exec('-n foo -i 0 plumb');
  const client = await define(`${ANY_READ} -c 2 1`);
  expect(client.replies).toEqual([{ startedBy: ['foo', '0', 'start'] }]);
  await exec('-n foo -i 0 --background traffic 4');
  expect((await manage('foo 0 getstate')).stdout).toMatch(/ busy/);
  await manage('foo 0 start');
  expect(lastStatus(await client.ended)).toMatchObject({
    ac: 0,
    fc: 0,
    ft: expect.toSatisfy((time) => time > 0),
  });
});

test('an errdef dies with its client, and then holds nothing back', async () => {
  const { define, exec, manage } = harnessForTest();
  await exec('-n foo -i 0 plumb');
  const client = await define(ANY_READ);
  await exec('-n foo -i 0 --background traffic 4');
  client.socket.emit('close');
  expect(lastStatus(await client.ended)).toMatchObject({ ft: 0, fc: 1 });
  await until(async () => (await manage('foo 0 getstate')).stdout.includes('not_busy'));
});

test('on an idle machine -w goes by the time that is passed in', async () => {
  const { harness, define } = harnessForTest();
  const client = await define(`${ANY_READ} -w 10`);
  harness.passIdleTime(9);
  expect(client.replies).toHaveLength(1);
  harness.passIdleTime(1);
  expect(lastStatus(await client.ended)).toMatchObject({ ft: 0, fc: 1 });
});

test('an errdef that matches no handle is refused, unless the instance is offline', async () => {
  const { call, define, manage } = harnessForTest();
  const line = `${ANY_READ} -r 9`;
  await expect(call({ kind: 'define', flags: parseFlags(line.split(' ')) }).ended).rejects.toThrow(
    'matches no handle of foo',
  );
  await manage('foo 0 offline');
  const client = await define(line);
  client.session.alarm();
  expect((await client.ended).status).toBe(0);
});
