import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../../src/support/errors.js';
import { readTrace } from '../../src/trace/read.js';
import { writeTrace } from '../../src/trace/write.js';
import { tempDirectory } from '../support/temp.js';

const path = join(tempDirectory(), 'log');

export function accessesOf(trace) {
  const accesses = [];
  trace.scan((index, row) => {
    const { rows: _, ...site } = trace.sites[index];
    accesses.push({ ...site, value: row.value(), time: row.time() });
  });
  return accesses;
}

export function csvOf(trace) {
  const pieces = [];
  writeTrace(trace, (bytes) => pieces.push(bytes));
  return Buffer.concat(pieces).toString();
}

/** Reads a source, and keeps its warnings. `rows` is the canonical CSV below its header. */
export async function readSource(source, options = {}) {
  const warnings = [];
  const warn = (message) => warnings.push(message.replace(path, 'log'));
  const trace = await readTrace(source, { ...options, warn });
  return {
    trace,
    warnings,
    get rows() {
      return csvOf(trace).split(',repcount,time\n')[1].trimEnd().split('\n');
    },
  };
}

/** Reads the content from a file called `log`. */
export function read(content, options) {
  writeFileSync(path, content);
  return readSource(path, options);
}

/** The message that the content is refused with. */
export async function refusal(content, options) {
  const error = await read(content, options).then(
    () => new Error('the trace was accepted'),
    (thrown) => thrown,
  );
  if (!(error instanceof InputError)) throw error;
  return error.message.replace(path, 'log');
}

export const lines = (...texts) => `${texts.join('\n')}\n`;
