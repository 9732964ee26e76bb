import { expect, test } from 'vitest';
import { User } from '../support/commands.js';
import { MMIOTRACE } from '../trace/samples.js';

test("a directory from another tool's log says how to replay it, until it has a target", async () => {
  const user = new User();
  user.write('log', MMIOTRACE);
  const advice = (id) => `"device": { "replay": "${user.path(`mydrv.test.${id}/trace.csv`)}" }`;
  expect((await user.run('th generate log -n mydrv --id 1')).stderr).toContain(advice(1));
  expect((await user.run('th generate mydrv.test.1 --id 2')).stderr).toContain(advice(2));
  expect(await user.refused('th run mydrv.test.2')).toContain(advice(2));

  user.write('t.json', '{}');
  const aimed = await user.run('th generate log -n mydrv --target t.json');
  expect(aimed).toMatchObject({ status: 0, stderr: expect.not.stringContaining('replay') });
});
