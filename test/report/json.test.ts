import { expect, it } from 'vitest';
import { renderReport } from '../../src/report/render.js';
import { everyVerdict, hostileSuite } from './made-up.js';

it('states its format, and holds every result exactly', () => {
  const suites = [everyVerdict(), hostileSuite()];
  const report = JSON.parse(Buffer.from(renderReport(suites, 'json')).toString());
  expect(report.format).toBe(1);
  expect(report.suites.map(({ results }) => results)).toEqual(suites.map(({ results }) => results));
  expect(report.suites[1]).toMatchObject({ subtests: 5, finished: 4 });
});

it('holds the counts, the findings and the coverage', () => {
  const [{ verdicts, findings, coverage }] = JSON.parse(renderReport([everyVerdict()], 'json')).suites;
  expect(Object.values(verdicts)).toEqual(Array(11).fill(1));
  expect(findings[0]).toMatchObject({
    verdict: 'crash',
    failures: 1,
    simplest: { subtest: 5, fault: { real: '0x40', corrupted: '0x41' } },
    replay: 'th run foo.test.1 --only foo.0:5',
  });
  expect(coverage.handles[0].locations).toMatchObject([{ offset: 0x10, state: 'faulted', verdicts }]);
});
