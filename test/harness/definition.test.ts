import { describe, expect, test } from 'vitest';
import { parseFlags } from '../../src/flags/scan.js';
import { Definition } from '../../src/harness/definition.js';

function defined(flags, rules = 'manual') {
  const printed = [];
  const definition = new Definition(
    parseFlags(`-n foo -a pio_r -o OR 1 ${flags}`.split(' ')),
    rules,
    (line) => printed.push(line),
  );
  const counts = () => ['count', 'failcount', 'accChk'].map((name) => definition.injection[name]);
  return { definition, printed, counts };
}

test('an errdef is active only between start and stop', () => {
  const { definition } = defined('-c 1 1');
  const states = ['broadcast', 'start', 'stop', 'start'].map((command) => {
    definition.obey(command);
    return definition.injection.active;
  });
  expect(states).toEqual([false, true, false, true]);
});

test.each([
  ['broadcast', '0 2', [0, 2, 1]],
  ['clear_acc_chk', '0 2', [0, 2, 1]],
  ['clear_acc_chk', '0 0', [0, 0, 0]],
  ['clear_errors', '3 2', [3, 2, 1]],
  ['clear_errors', '0 2', [0, 0, 0]],
  ['clear_errdefs', '3 2', [0, 0, 0]],
])('%s on the counts %s leaves %j', (command, given, left) => {
  const { definition, printed, counts } = defined(`-f 1 -c ${given}`);
  definition.obey(command);
  const isSpent = left.every((count) => count === 0);
  // One that is over leaves its last status to the harness.
  expect([counts(), definition.isOver(true), printed.length]).toEqual([left, isSpent, isSpent ? 0 : 1]);
});

describe('time', () => {
  test('prints the status at each interval, and ends the errdef at -w', () => {
    const { definition, printed } = defined('-c 5 1 -w 3 1');
    const steps = [0.5, 0.5, 1, 1].map((seconds) => {
      definition.pass(seconds);
      return [printed.length, definition.isOver(false)];
    });
    expect(steps).toEqual([
      [0, false],
      [1, false],
      [2, false],
      [2, true],
    ]);
  });

  test('counts afresh from the first start, and from no later one', () => {
    const { definition } = defined('-c 5 1 -w 3');
    const ends = [1, 2].map(() => {
      definition.pass(2);
      definition.obey('start');
      return definition.isOver(false);
    });
    definition.pass(1);
    expect([...ends, definition.isOver(false)]).toEqual([false, false, true]);
  });

  test("lets a spent errdef wait for the driver's answer while a workload runs", () => {
    const { definition } = defined('-c 0 1');
    definition.obey('start');
    definition.injection.failcount = 0;
    definition.pass(1);
    expect([definition.isOver(false), definition.isOver(true)]).toEqual([true, false]);
    definition.pass(5);
    expect(definition.isOver(true)).toBe(true);
  });
});

test("under illumos' rules the status shows the count as it was typed, and no interval speaks before start", () => {
  const { definition, printed, counts } = defined('-c 3 1 -w 9 1', 'illumos');
  definition.pass(1);
  definition.report();
  expect([counts(), printed]).toEqual([[2, 1, 0], ['0:0:3:1:0:0:16:""']]);
});
