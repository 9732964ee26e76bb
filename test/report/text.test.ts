import { describe, expect, it } from 'vitest';
import { renderPlan } from '../../src/report/plan-text.js';
import { renderReport } from '../../src/report/render.js';
import { renderSummary } from '../../src/report/summary.js';
import { RESULT_WORDS } from '../../src/results/result.js';
import { everyVerdict, handlePlan, hostileSuite, location, result, suite } from './made-up.js';

const times = (count, verdict, more) => Array(count).fill(result(verdict, more));

describe('the summary', () => {
  it('gives the counts, and each finding with its replay line', () => {
    expect(renderSummary(suite([...times(1200, 'reported'), ...times(2, 'crash')]))).toMatchInlineSnapshot(`
      "foo.test.1: 1,202 subtests, 1 finding
        2 crash, 1,200 reported

        crash: crash in foo_intr (2 subtests)
            pio_r at 0x10 of register set 0: 0x40 became 0x41 (the driver was lied to)
            th run foo.test.1 --only foo.0:1201
      "
    `);
  });

  it('does not repeat the printed results, which people count with grep', () => {
    const summary = renderSummary(everyVerdict());
    for (const words of Object.values(RESULT_WORDS)) expect(summary).not.toContain(words);
  });

  it.each([
    [3, 20, false],
    [4, 20, true],
    [10, 990, false],
    [30, 970, true],
    [1, 0, true],
  ])('with %i not triggered and %i fired, warns: %s', (idle, fired, warns) => {
    const summary = renderSummary(suite([...times(idle, 'not-triggered'), ...times(fired, 'undetected')]));
    expect(summary.includes('never fired')).toBe(warns);
  });

  it('groups reasons, and says that a run is unfinished', () => {
    const errors = [...'abcdefg'].map((reason) => result('error', { reason }));
    const results = [...times(3, 'skipped'), ...errors, result('error', { reason: 'c' })];
    expect(renderSummary({ ...suite(results), subtests: 40 })).toMatchInlineSnapshot(`
      "foo.test.1: 11 of 40 subtests, no findings
        8 error, 3 skipped
        Nothing was tested: no fault fired and changed anything.
        Unfinished: 29 subtests have no result. Go on with th run --resume, or report all the shards together.
        Error in the harness (foo.0:6 and 1 more): c
        Error in the harness (foo.0:4): a
        Error in the harness (foo.0:5): b
        Error in the harness (foo.0:7): d
        Error in the harness (foo.0:8): e
        Error in the harness: 2 more, for other reasons that results.jsonl gives.
        Skipped (foo.0:1 and 2 more): the target cannot see DMA
      "
    `);
  });
});

describe('the text report', () => {
  it('gives the evidence for each finding, then the coverage', () => {
    const leftOut = (offset) => location('pio_w', offset, 1, { errdefs: 0, reachedBy: '-p median' });
    const locations = [
      ...[0, 1, 2, 3, 4, 5, 6, 7, 8].map(leftOut),
      location('pio_r', 0x10, 4),
      location('pio_r', 0x20, 2),
    ];
    const results = [result('crash', { log: 'logs/foo.0.1.txt' }), result('reported', { offset: 0x99 })];
    expect(renderReport([suite(results, [handlePlan('pio', 0, locations)])], 'text')).toMatchInlineSnapshot(`
      "foo.test.1: 2 subtests, 1 finding
        1 crash, 1 reported

      1. crash: crash in foo_intr (1 subtest)
         errdef   -n foo -i 0 -r 0 -l 0x10 4 -a pio_r -c 0 1 -o XOR 0x1
         fault    pio_r at 0x10 of register set 0: 0x40 became 0x41 (the driver was lied to)
         lead-up  pio_w  register set 0  0x4   2 bytes x 3  0x1
                  pio_r  register set 0  0x10  4 bytes      0x40  (3 times)
         message  RangeError: index 65
                      at foo_intr
         console  logs/foo.0.1.txt
         replay   th run foo.test.1 --only foo.0:1

      Coverage under -p rare operators: 1 of 11 locations faulted, 1 not run, 9 left out
        foo.0 (foo 0, register set 0): 1 of 11 locations faulted, 1 not run, 9 left out
          9 left out, reached by -p median: pio_w 0x0 0x1 0x2 0x3 0x4 0x5 0x6 0x7 and 1 more
          1 not run: pio_r 0x20
        1 fault fired where the trace has no access.
      "
    `);
  });
});

describe('the text of a plan', () => {
  const plan = (handles, more) => ({ ...suite([], handles).plan, ...more });

  it('shows cutoffs, a histogram, each location and the totals', () => {
    const unselected = (frequency) => ({
      class: frequency,
      selected: false,
      errdefs: 0,
      reachedBy: `-p ${frequency}`,
    });
    const registers = handlePlan('pio', 1, [
      location('pio_r', 0, 4, { errdefs: 5 }),
      location('pio_w', 4, 1, { count: 2, errdefs: 6 }),
      location('pio_r', 8, 2, { count: 30, ...unselected('median') }),
      location('pio_r', 0x8100, 8, { count: 60, ...unselected('common') }),
    ]);
    const interrupt = handlePlan('intr', 0, [location('intr', 0, 0, { count: 9, class: 'median' })], {
      missed: 4,
    });
    expect(
      renderPlan(plan([{ ...registers, dropped: 2 }, interrupt], { dropped: 2, thinned: 7 })),
    ).toMatchInlineSnapshot(`
      "foo 0, register set 1: 93 accesses at 4 locations, 11 errdefs (2 dropped)
        cutoffs: rare < 8.42, common > 47.75 (min 1, mean 23.25, max 60)

        count  locations
        1-10   ## 2
        11-20  0
        21-30  # 1
        31-40  0
        41-50  0
        51-60  # 1

        type   offset  size  count  class   errdefs  reached by
        pio_r  0x0     4     1      rare    5
        pio_w  0x4     1     2      rare    6
        pio_r  0x8     2     30     median  0        -p median
        pio_r  0x8100  8     60     common  0        -p common

      foo 0, interrupt 0: 9 accesses at 1 location, 1 errdef
        the log was full, and missed 4 accesses
        cutoffs: rare < 9, common > 9 (min 9, mean 9, max 9; all counts are equal)

        type  offset  size  count  class   errdefs
        intr  -       -     9      median  1

      -p rare operators gives 12 errdefs at 3 of 5 locations on 2 handles
        2 dropped, which would change nothing or repeat another; --keep-duplicates keeps them
        7 thinned out by --max
      "
    `);
  });

  it("shows illumos' cutoffs for each access type, and that they are inclusive", () => {
    const cutoffs = [{ type: 'pio_r', min: 1, mean: 4, max: 10, rare: 2, common: 8 }];
    const handle = { ...handlePlan('pio', 0, [location('pio_r', 0, 4)]), cutoffs };
    expect(renderPlan(plan([handle]))).toContain('pio_r cutoffs: rare <= 2, common >= 8');
  });
});

it.each([
  ['summary', renderSummary],
  ['report', (hostile) => renderReport([hostile], 'text')],
  ['plan', (hostile) => renderPlan(hostile.plan)],
])('hostile text cannot steer a terminal in the %s', (_, render) => {
  const text = render(hostileSuite());
  expect(text).toContain('\\x1b[2J\\x0d\\x85');
  expect(text).not.toMatch(/[^\P{Cc}\n]|\p{Bidi_Control}|^\.\.\/end/mu);
});
