import { describe, expect, it } from 'vitest';
import { parseErrdef } from '../../src/flags/errdef-line.js';
import { incidentKey } from '../../src/subtest/baseline.js';
import { judge } from '../../src/subtest/judge.js';
import { SubtestInjector } from '../../src/subtest/subtest-injector.js';

const read = (injector, value = 1n) => {
  const access = { type: 'pio_r', handle: 0, offset: 0, size: 4, repcount: 1, value, caller: 'x_poll+0x4c' };
  injector.observe(access, { kind: 'pio', number: 0 });
  injector.pio('pio_r', 0, 0, 4, value);
};
const write = (injector) => injector.pio('pio_w', 0, 0, 4, 1n);
const interrupt = (injector) => injector.interrupt(0);
const transfer = (type) => (injector) => injector.dma(type, 0, 0, Uint8Array.of(0, 0, 0, 0, 0, 0, 0, 0, 1));

const failure = (kind) => ({ kind, title: `${kind} in x`, detail: '' });
const report = (impact, message = 'device.stall: no answer') => ({ kind: 'report', impact, message });
const LOST = { lastingComplaint: 'the workload failed' };

/** Takes the steps, each an access or an incident, under one errdef. */
function outcome(flags, steps, { usual = [], ...observed } = {}) {
  const injector = new SubtestInjector(parseErrdef(`-n x ${flags}`.trim()), new Set(usual.map(incidentKey)));
  for (const step of steps) {
    if (typeof step === 'function') step(injector);
    else injector.notice(step);
  }
  const { injection, usualFailure, changedNothing } = injector;
  return judge(injection, { usualFailure, changedNothing, ...observed });
}

it.each([
  ['not-triggered', 'a fault that never fired', '-c 1', [read]],
  ['not-triggered', 'a report without a fault', '-c 1', [read, report('lost')]],
  ['error', 'a crash without a fault', '-c 1', [read, failure('crash')]],
  ['undetected', 'silence', '', [read]],
  ['undetected', 'a report that came before the fault', '', [report('lost'), read]],
  ['reported', 'an impact', '', [read, report('unaffected')]],
  ['reported', 'an ereport and then an impact', '', [read, report(undefined), report('degraded')]],
  ['reported', 'a faulted handle with an impact', '-f 1 -o OR 0', [read, report('lost')]],
  ['no-impact', 'an ereport alone', '', [read, report(undefined)]],
  ['no-impact', 'a service that is only restored', '', [read, report('restored')]],
  ['no-impact', 'a faulted handle that nobody checked', '-f 1 -o OR 0', [read]],
  ['leak', 'a leak, whatever was reported', '', [read, report('lost'), failure('leak')]],
  ['jabber', 'the first of two failures', '', [interrupt, failure('jabber'), failure('leak')]],
  ['hang', 'a hang after a leak', '', [read, failure('leak'), failure('hang')]],
])('gives %s for %s', (verdict, _, flags, steps) => {
  expect(outcome(flags, steps).verdict).toBe(verdict);
});

it('takes what a driver says as mere information for a report only where service is lost', () => {
  const steps = [read, { kind: 'report', message: 'the device is gone', isRemark: true }];
  expect([outcome('', steps).verdict, outcome('', steps, LOST).verdict]).toEqual(['undetected', 'reported']);
});

it('faults nothing once the errdef is lifted, and still hears the driver', async () => {
  const injector = new SubtestInjector(parseErrdef('-n x -c 0 9 -f 1'), new Set());
  const seenActive = [];
  read(injector);
  await injector.lift({ watch: async () => void seenActive.push(injector.injection.active) });
  expect([seenActive, injector.pio('pio_r', 0, 0, 4, 1n), injector.failsCheck('pio', 0)]).toEqual([
    [false],
    1n,
    false,
  ]);
  injector.notice(failure('crash'));
  expect(judge(injector.injection).verdict).toBe('crash');
});

describe('where service stays lost', () => {
  it.each([
    ['outage', 'a read', [read]],
    ['outage', 'DMA that the driver reads', [transfer('dma_r')]],
    ['outage', 'an interrupt', [interrupt]],
    ['undetected', 'a write', [write]],
    ['undetected', 'DMA that the driver wrote', [transfer('dma_w')]],
    ['reported', 'a report', [read, report('lost')]],
    ['no-impact', 'an ereport', [read, report(undefined)]],
    ['leak', 'a leak', [read, failure('leak')]],
  ])('gives %s after %s', (verdict, _, steps) => {
    expect(outcome('', steps, LOST).verdict).toBe(verdict);
  });

  it('names the function that was lied to, unless any read would have done', () => {
    expect(outcome('', [read], LOST).title).toBe('no service after a bad read in x_poll');
    expect(outcome('-o UNPLUG', [read], LOST).title).toBe('an unplugged device went unnoticed');
  });
});

describe('a fault that changes nothing', () => {
  it.each([
    ['skipped', '-o XOR 0', [read]],
    ['skipped', '-o XOR 0x100000000', [read]],
    ['skipped', '-c 0 9 -o EQ 1', [read, read]],
    ['undetected', '-c 0 9 -o EQ 1', [read, (injector) => read(injector, 2n)]],
    ['skipped', '-l 0 8 -o EQ 0', [transfer('dma_r')]],
    ['undetected', '-o EQ 0', [transfer('dma_r')]],
    ['skipped', '-o EXTRA 0', [interrupt]],
    ['undetected', '-o NO', [write]],
    ['error', '-o XOR 0', [read, failure('crash')]],
  ])('is told from one that does: %s under %s (%#)', (verdict, flags, steps) => {
    expect(outcome(flags, steps).verdict).toBe(verdict);
  });

  it('is never blamed for lost service', () => {
    expect(outcome('-o XOR 0', [read], LOST).verdict).toBe('error');
  });
});

describe('what the driver does with no errdef too', () => {
  const usual = [failure('hang'), failure('leak'), report('lost', 'bad id 0x1f at 12.5')];

  it.each([
    ['skipped', '', [read, failure('hang')]],
    ['not-triggered', '-c 1', [read, failure('hang')]],
    ['undetected', '', [read, failure('leak'), report('lost', 'bad id 0xe0 at 13.25')]],
    ['reported', '', [read, report('lost', 'bad checksum')]],
    ['jabber', '', [read, failure('leak'), failure('jabber')]],
    ['crash', '', [read, failure('crash')]],
  ])('is not counted for the errdef: %s (%#)', (verdict, flags, steps) => {
    expect(outcome(flags, steps, { usual }).verdict).toBe(verdict);
  });
});
