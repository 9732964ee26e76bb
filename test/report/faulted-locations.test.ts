import { describe, expect, it } from 'vitest';
import { faultedLocationsOf as coverageOf } from '../../src/report/faulted-locations.js';
import { handlePlan, location, result, suite } from './made-up.js';

const cover = (results, ...handles) => coverageOf(suite(results, handles));
const states = (coverage) => coverage.handles.map(({ locations }) => locations.map(({ state }) => state));
const shares = (coverage) => coverage.handles[0].locations.map(({ results }) => results.length);

describe('coverage', () => {
  it('tells faulted, not fired, not run and left out apart', () => {
    const locations = [0, 4, 8].map((offset) => location('pio_r', offset, 4));
    const leftOut = location('pio_r', 12, 4, { errdefs: 0, selected: false, reachedBy: '-p common' });
    const results = [result('undetected', { offset: 0 }), result('not-triggered', { offset: 4 })];
    const coverage = cover(results, handlePlan('pio', 0, [...locations, leftOut]));
    expect(states(coverage)).toEqual([['faulted', 'not-fired', 'not-run', 'left-out']]);
    expect(coverage.totals).toEqual({
      locations: 4,
      faulted: 1,
      'not-fired': 1,
      'not-run': 1,
      'left-out': 1,
    });
    expect(coverage.handles[0].locations[3].reachedBy).toBe('-p common');
  });

  it.each(['not-triggered', 'skipped', 'error'])('never counts %s as faulted', (verdict) => {
    expect(coverageOf(suite([result(verdict)])).totals).toMatchObject({ faulted: 0, 'not-fired': 1 });
  });

  it('keeps access types, handles, kinds and instances apart', () => {
    const both = () => [location('pio_r', 0x10, 4), location('pio_w', 0x10, 4)];
    const coverage = cover(
      [result('crash', { type: 'pio_w', handle: 1 })],
      handlePlan('pio', 0, both()),
      handlePlan('pio', 1, both(), { instance: 2 }),
      handlePlan('dma', 1, [location('dma_w', 0x10, 4)]),
      handlePlan('pio', 1, both()),
    );
    expect(
      states(coverage)
        .flat()
        .filter((state) => state === 'faulted'),
    ).toHaveLength(1);
    expect(states(coverage)[3]).toEqual(['not-run', 'faulted']);
  });

  it('tells two widths at one offset apart by the range', () => {
    const widths = handlePlan('pio', 0, [location('pio_r', 0x10, 1), location('pio_r', 0x10, 4)]);
    expect(shares(cover([result('crash', { length: 4, subtest: 3 })], widths))).toEqual([0, 1]);
    expect(shares(cover([result('crash', { length: 1, subtest: 3 })], widths))).toEqual([1, 0]);
  });

  it('gives each word to the transfer that its errdef was made from, in a shard too', () => {
    const ring = handlePlan('dma', 0, [
      location('dma_r', 0, 8),
      location('dma_r', 0, 16, { errdefs: 2 }),
      location('dma_r', 8, 8),
    ]);
    const words = [0, 0, 8, 8].map((offset, index) =>
      result('undetected', { type: 'dma_r', offset, length: 8, subtest: index + 1 }),
    );
    const owners = words.map((word) => shares(cover([word], ring)).indexOf(1));
    expect(owners).toEqual([0, 1, 1, 2]);
  });

  it('gives a word that was added by hand to the shortest transfer that holds it', () => {
    const ring = handlePlan('dma', 0, [
      location('dma_r', 0, 0x200),
      location('dma_r', 16, 16, { errdefs: 0 }),
    ]);
    const word = result('crash', { type: 'dma_r', offset: 24, length: 8, subtest: 2 });
    expect(shares(cover([word], ring))).toEqual([0, 1]);
  });

  it('follows an errdef added by hand to where it fired', () => {
    const byHand = { errdef: '-n foo -a pio -c 7 1', script: 'foo.0' };
    const coverage = cover(
      [
        result('hang', { ...byHand, handle: 1 }),
        result('hang', { ...byHand, handle: 1, offset: 0x11 }),
        result('not-triggered', byHand),
      ],
      handlePlan('pio', 0, [location('pio_r', 0, 4)]),
      handlePlan('pio', 1, [location('pio_r', 0x10, 4, { errdefs: 0 })]),
    );
    expect(states(coverage)).toEqual([['not-run'], ['faulted']]);
    expect(coverage.unlogged).toBe(1);
  });

  it('finds an interrupt, and an element of a stepping access', () => {
    const coverage = cover(
      [result('jabber', { type: 'intr', offset: 0, length: 0 }), result('crash', { offset: 0x14 })],
      handlePlan('intr', 0, [location('intr', 0, 0)]),
      handlePlan('pio', 0, [location('pio_r', 0x10, 16)], { stepping: [0x10] }),
    );
    expect(states(coverage)).toEqual([['faulted'], ['faulted']]);
  });
});
