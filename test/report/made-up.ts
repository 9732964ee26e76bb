import { RESULT_WORDS, RESULTS_FORMAT } from '../../src/results/result.js';
import { quoteAll } from '../../src/support/shell.js';
import { hex } from '../../src/support/text.js';

export const HOSTILE =
  '</script></pre></title><img src=x onerror="document.title=1"><script>document.title=1</script><!--' +
  ']]>&amp;\'"`$(id) {{x}} \u0000\u0007\u001b[2J\r\u0085\u2028\u202e\ud800\uffff\n../end';

export function location(type, offset, size, more = {}) {
  return { type, offset, size, count: 1, class: 'rare', selected: true, errdefs: 1, ...more };
}

export function handlePlan(kind, number, locations, handle = {}) {
  const counts = locations.map(({ count }) => count);
  const accesses = counts.reduce((sum, count) => sum + count, 0);
  const [min, max, mean] = [Math.min(...counts), Math.max(...counts), accesses / counts.length];
  return {
    handle: { driver: 'foo', instance: 0, kind, number, ...handle },
    accesses,
    cutoffs: [{ min, max, mean, rare: (mean - min) / 3 + min, common: max - (max - mean) / 3 }],
    locations,
    errdefs: locations.reduce((sum, { errdefs }) => sum + errdefs, 0),
    dropped: 0,
  };
}

/** A result whose errdef and fault agree, unless `more` says otherwise. */
export function result(verdict, more = {}) {
  const { type = 'pio_r', handle = 0, offset = 0x10, length = 4, counts = '0 1', flip = 1, ...rest } = more;
  const operator = type === 'intr' ? 'LOSE' : `XOR ${hex(flip)}`;
  const errdef = `-n foo -i 0 -r ${handle} -l ${hex(offset)} ${length} -a ${type} -c ${counts} -o ${operator}`;
  const fault = {
    type,
    handle,
    offset,
    ...(type !== 'intr' && { real: '0x40', corrupted: hex(0x40 ^ flip) }),
  };
  const outcome = {
    reported: { fault, message: 'bad status' },
    undetected: { fault },
    'not-triggered': {},
    skipped: { reason: 'the target cannot see DMA' },
    error: { reason: 'the machine died' },
  }[verdict] ?? {
    fault,
    title: `${verdict} in foo_intr`,
    detail: 'RangeError: index 65\n    at foo_intr',
    accesses: [
      { type: 'pio_w', handle: 0, offset: 4, size: 2, repcount: 3, value: '0x1' },
      ...Array(3).fill({ type, handle, offset, size: length, repcount: 1, value: '0x40' }),
    ],
  };
  const common = { format: RESULTS_FORMAT, result: RESULT_WORDS[verdict], workload: 'ok', setup: '0' };
  return { ...common, script: 'foo.0', errdef, verdict, ...outcome, ...rest };
}

export function suite(results, handles = [handlePlan('pio', 0, [location('pio_r', 0x10, 4)])], more = {}) {
  const errdefs = handles.reduce((sum, handle) => sum + handle.errdefs, 0);
  const name = more.name ?? 'foo.test.1';
  return {
    name,
    driver: 'foo',
    plan: { policy: ['rare', 'operators'], handles, errdefs, dropped: 0, thinned: 0 },
    scripts: handles.map((_, index) => `foo.${index}`),
    subtests: results.length,
    results: results.map((each, index) => ({ subtest: index + 1, ...each })),
    replay: ({ script, subtest }) => quoteAll(['th', 'run', name, '--only', `${script}:${subtest}`]),
    ...more,
  };
}

export const everyVerdict = () => suite(Object.keys(RESULT_WORDS).map((verdict) => result(verdict)));

/** `text` stands in every place that holds text of the user's, the driver's or the kernel's. */
export function hostileSuite(text = HOSTILE) {
  const named = { script: text, errdef: text };
  const results = [
    result('crash', { ...named, title: text, detail: text, log: text }),
    result('reported', { ...named, message: text }),
    result('skipped', { ...named, reason: text }),
    result('error', { ...named, reason: text }),
  ];
  const leftOut = location('pio_r', 0, 4, { errdefs: 0, reachedBy: text });
  const made = suite(results, [handlePlan('pio', 0, [leftOut], { driver: text })], {
    name: text,
    driver: text,
    scripts: [text],
    subtests: 5,
  });
  return { ...made, plan: { ...made.plan, policy: [text] } };
}

/** 20,000 results at 4,000 of a handle's 5,000 locations. Every 500th is a crash. */
export function largeSuite() {
  const locations = Array.from({ length: 5000 }, (_, index) =>
    location('pio_r', 4 * index, 4, {
      count: 1 + ((index * index) % 97) ** (index % 3),
      ...(index < 4000 ? { errdefs: 5 } : { errdefs: 0, selected: false, reachedBy: '-p common' }),
    }),
  );
  const results = Array.from({ length: 20_000 }, (_, index) => {
    const verdict = index % 500 === 0 ? 'crash' : index % 35 < 10 ? 'reported' : 'undetected';
    return result(verdict, { offset: 4 * Math.floor(index / 5), flip: 1 << (index % 5) });
  });
  return suite(results, [handlePlan('pio', 0, locations)]);
}
