import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { packagePath } from '../../src/support/programs.js';
import { edit, errdefsIn, FOO_FIXUP, lastStatus, masterOf, resultsIn, User } from '../support/commands.js';
import { externalData, lacksExternalData } from '../support/needs.js';

/** The commands under EXAMPLES in th_define(1M), word for word. */
function examples() {
  const page = readFileSync(externalData('manual/th_define.1m'), 'utf8');
  const section = page.slice(page.indexOf('.SH EXAMPLES'), page.indexOf('.SH NOTES'));
  return [...section.matchAll(/^\\fB(th_define -n[^\\]*)\\fR/gm)].map(([, line]) =>
    line.replaceAll('\n', ' '),
  );
}

/** The samples, unchanged but for taking the DDI from the spy. */
function spiedSamples(user) {
  cpSync(packagePath('samples/sim'), user.path('sim'), { recursive: true });
  for (const name of readdirSync(user.path('sim'), { recursive: true }).filter((each) =>
    each.endsWith('.ts'),
  )) {
    edit(user.path(`sim/${name}`), (text) => text.replaceAll('th-harness/ddi', '../../spy.js'));
  }
  cpSync(packagePath('test/e2e/fixtures/spy.js'), user.path('spy.js'));
  return user.write(
    'target.js',
    "import drivers from './sim/drivers.ts'; import { spyOn } from './spy.js'; export default drivers.map(spyOn);",
  );
}

const of = (events, type, set, offset) =>
  events.filter(
    (each) => each.type === type && (set ?? each.set) === each.set && (offset ?? each.offset) === each.offset,
  );
/** The places in a list at which driver and device saw different things. */
const differing = (events) =>
  [...events.keys()].filter((index) => String(events[index].driver) !== String(events[index].device));
const range = (from, count) => Array.from({ length: count }, (_, index) => from + index);
const mapWords = (words, change) =>
  words.map((word, index) => `0x${change(BigInt(word), index).toString(16)}`);
const interrupts = (events) => events.map(({ type }) => ({ raised: 'r', handled: 'h' })[type] ?? '').join('');

/** What each of the injecting examples must do, in the manual's order. */
const EFFECTS = [
  (events) => {
    const reads = of(events, 'read', 0, 0x20);
    expect(reads.slice(10, 1010).map(({ driver }) => driver)).toEqual(
      reads.slice(10, 1010).map(({ device }) => device | 4),
    );
    expect(differing(reads).at(0)).toBeGreaterThanOrEqual(10);
    expect(differing(reads).at(-1)).toBe(1009);
  },
  (events) => {
    const [first] = of(events, 'read', 1);
    expect([first.driver, differing(of(events, 'read', 1))]).toEqual([first.device | 0x100, [0]]);
    expect(of(events, 'acc failed')).not.toEqual([]);
  },
  (events, status) => {
    expect(differing(events)).toEqual([]);
    expect(status.mt).toBe(0);
  },
  (events) => {
    const reads = of(events, 'read', 1, 0x8100);
    expect(differing(reads)).toEqual(range(0, 10));
    expect(new Set(reads.slice(0, 10).map(({ driver }) => driver))).toEqual(new Set([0x70003]));
  },
  (events) => {
    const writes = of(events, 'write', 1, 0x8100);
    expect(differing(writes)).toEqual([100, 101, 102]);
    for (const { driver, device } of writes.slice(100, 103)) expect(device).toBe(driver & ~0x1000);
  },
  (events) => {
    const [first] = of(events, 'read', 1, 0x8100);
    expect(first.driver).toBe(first.device ^ 7);
    expect(of(events, 'acc failed')).not.toEqual([]);
  },
  (events) => {
    expect(differing(of(events, 'write'))).toEqual([0]);
    expect(of(events, 'write')[0].device).toBeUndefined();
  },
  (events) => {
    const reads = of(events, 'dma_r');
    expect([reads[0].driver, differing(reads)]).toEqual([
      mapWords(reads[0].device, (word) => word | 7n),
      [0],
    ]);
  },
  (events) => {
    const reads = of(events, 'dma_r', 2);
    expect([reads[0].driver, differing(reads)]).toEqual([
      mapWords(reads[0].device, (word, index) => (index ? word : word | 0x7070707070707070n)),
      [0],
    ]);
  },
  (events) => {
    const [write] = of(events, 'dma_w', 3);
    expect(write.driver.length).toBeGreaterThan(32);
    expect(write.device).toEqual(mapWords(write.driver, (word, index) => (index < 32 ? word : word | 7n)));
    expect(of(events, 'dma failed')).not.toEqual([]);
  },
  (events) => {
    const writes = of(events, 'dma_w', 0);
    expect(differing(writes)).toEqual([100, 101, 102]);
    for (const { driver, device } of writes.slice(100, 103))
      expect(device).toEqual(mapWords(driver, (word, index) => (index ? word : word & ~0x1000n)));
  },
  (events) => expect(interrupts(events)).toMatch(/^r{6}(rh)+$/),
  (events) => expect(interrupts(events)).toMatch(/^(rh){31}h{10}(rh)+$/),
  (events) => {
    const lags = of(events, 'raised').map(({ at }, index) => of(events, 'handled')[index].at - at);
    expect(lags[0] - lags[1]).toBe(1024);
  },
];

describe.skipIf(lacksExternalData())('the examples of th_define(1M)', () => {
  test('are all covered', () => {
    expect(examples()).toHaveLength(3 + EFFECTS.length);
  });

  test.each([
    [0, /-a (pio|dma|intr)/, ['pio', 'dma', 'intr']],
    [1, /-a (pio|dma|intr)/, ['pio']],
    [2, /-l \w+ (\w+)/, ['0x1']],
  ])('%i logs, and writes scripts that run', async (index, pattern, expected) => {
    const user = User.forTest();
    user.write('fixup', `#!/bin/sh\necho "$@" >>arguments\nexec bash ${FOO_FIXUP}\n`, 0o755);
    const directory = await user.ok(examples()[index]);
    const errdefs = readdirSync(directory)
      .filter((name) => /^foo\.\d+$/.test(name))
      .flatMap((name) => errdefsIn(join(directory, name)));
    expect([...new Set(errdefs.map((line) => pattern.exec(line)[1]))]).toEqual(expected);
    expect(errdefs.filter((line) => !line.startsWith('-n foo -i 1 '))).toEqual([]);
    await user.ok([masterOf(directory)]);
    // A trace holds only the first word of a DMA transfer, so an errdef may turn out to change nothing.
    const tested = resultsIn(directory).filter(({ reason = '' }) => !reason.includes('changed nothing'));
    expect(tested.filter(({ result }) => !result.startsWith('success'))).toEqual([]);
    if (index === 2) expect(user.read('arguments')).toMatch(/^(arg -now\n)+$/);
  });

  test.each(EFFECTS.map((effect, index) => [index + 3, effect]))(
    '%i has the effect that the manual describes',
    async (index, effect) => {
      const user = User.forTest();
      user.env.TH_TARGET = spiedSamples(user);
      const line = examples()[index];
      const [name, instance] = line.includes('-n se') ? ['se', 0] : ['foo', 3];
      const exec = (workload) => user.run(`th exec -n ${name} -i ${instance} ${workload}`);
      await exec('seen');
      const definition = await user.define(line, `${name} ${instance}`);
      await user.ok(`th_manage ${name} ${instance} start`);
      await exec('traffic');
      if (line.includes(' -f ')) await user.ok(`th_manage ${name} ${instance} clear_acc_chk`);

      expect((await definition.ended).status).toBe(0);
      const status = lastStatus(definition);
      expect(status).toMatchObject({ ac: 0, fc: 0, chk: 0 });
      expect(status.ft).toBeGreaterThan(0);
      effect(JSON.parse((await exec('seen')).stdout), status);
    },
  );
});
