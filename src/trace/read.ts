import { open, readdir, realpath, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { decodeText } from '../support/decode.js';
import { fileError, InputError } from '../support/errors.js';
import { blocksOf } from './blocks.js';
import { openByteStream } from './byte-stream.js';
import { DetectingReader } from './detect.js';
import { IllumosReader, isIllumosLine } from './foreign/illumos.js';
import { type FormatReader, Reading, type ReadOptions } from './reading.js';
import type { Trace } from './trace.js';

export type { ReadOptions };

const MASTER_SCRIPT = /\.test\.\d+$/;

async function feed(path: string, reader: FormatReader, reading: Reading): Promise<void> {
  for await (const block of blocksOf(await openByteStream(path), reading)) reader.read(block);
}

async function isIllumosScript(path: string): Promise<boolean> {
  if (!(await stat(path)).isFile()) return false;
  const file = await open(path);
  try {
    const { buffer, bytesRead } = await file.read(Buffer.alloc(1024));
    return decodeText(buffer.subarray(0, bytesRead)).split('\n').some(isIllumosLine);
  } finally {
    await file.close();
  }
}

async function readDirectory(directory: string, reading: Reading): Promise<FormatReader> {
  const reader = new IllumosReader(reading);
  const others: string[] = [];
  let scripts = 0;
  for (const name of (await readdir(directory)).sort()) {
    const path = join(directory, name);
    reading.begin(path);
    if (await isIllumosScript(path)) {
      await feed(path, reader, reading);
      reader.endScript();
      scripts++;
    } else if (!MASTER_SCRIPT.test(name)) {
      others.push(JSON.stringify(name));
    }
  }
  reading.begin(directory);
  if (scripts === 0) {
    throw new InputError(
      'this directory holds no illumos test script; name a trace file or a test directory',
    );
  }
  if (others.length > 0) reading.warn(`passed over what is not an illumos script: ${others.join(', ')}`);
  return reader;
}

async function directoryOf(path: string): Promise<string | undefined> {
  return path !== '-' && (await stat(path)).isFile() ? dirname(await realpath(path)) : undefined;
}

async function readFile(path: string, reading: Reading): Promise<FormatReader> {
  const reader = new DetectingReader(reading, await directoryOf(path));
  await feed(path, reader, reading);
  return reader;
}

/** Reads a file, `-` for standard input, or a directory of illumos scripts. The content tells the format. */
export async function readTrace(source: string, options: ReadOptions = {}): Promise<Trace> {
  const reading = new Reading(source === '-' ? 'standard input' : source, options);
  try {
    const isDirectory = source !== '-' && (await stat(source)).isDirectory();
    const trace = (await (isDirectory ? readDirectory : readFile)(source, reading)).finish();
    if (trace.length > 0 || trace.info.failure !== undefined) return trace;
    reading.line = 0;
    throw new InputError('the trace has no accesses; record it again while the driver is at work');
  } catch (error) {
    throw fileError(reading.name, reading.locate(error));
  }
}
