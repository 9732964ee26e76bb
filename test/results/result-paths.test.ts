import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ResultsFile } from '../../src/results/results-file.js';
import { result } from '../report/made-up.js';
import { tempDirectory } from '../support/temp.js';

const at = (file) => ({ name: 'probe', source: { file, line: 1 } });
const failureIn = (project) => ({
  ...result('hang'),
  subtest: 1,
  target: join(project, 'other.json'),
  faultedAt: at('./include/linux/io.h'),
  failedAt: at(join(project, 'drv.c')),
  others: [
    { verdict: 'leak', title: 'leak', detail: '', accesses: [], failedAt: at(join(project, 'drv.c')) },
  ],
});

test("the results of a copied project name the copy's target and source, and the kernel's files as they were", async () => {
  const [project, copy] = [tempDirectory(), tempDirectory()];
  for (const name of ['other.json', 'drv.c']) writeFileSync(join(project, name), '');
  mkdirSync(join(project, 'suite'));
  const failure = failureIn(project);
  await new ResultsFile(join(project, 'suite')).append([failure]);
  cpSync(project, copy, { recursive: true });

  const stored = JSON.parse(readFileSync(join(copy, 'suite/results.jsonl'), 'utf8'));
  expect([stored.target, stored.failedAt.source.file]).toEqual(['../other.json', '../drv.c']);
  expect(new ResultsFile(join(project, 'suite')).read()).toEqual([failure]);
  const { target, faultedAt, failedAt, others } = failureIn(copy);
  expect(new ResultsFile(join(copy, 'suite')).read()).toMatchObject([
    { target, faultedAt, failedAt, others },
  ]);
});
