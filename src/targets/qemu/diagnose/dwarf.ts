import { hex } from '../../../support/text.js';
import type { SourcePlace } from '../../target.js';
import { runTool } from '../build/tools.js';

/** In a module, the address counts from the section. */
export interface CodePlace {
  readonly file: string;
  readonly section?: string;
  readonly address: bigint;
}

const CALL_LENGTH = 5n;
const FUNCTION_AND_LINE = /^(.+)\n(.+):([1-9]\d*)/gm;

/** The source lines of an instruction, or of the call that returns to it, from the innermost inlined one out. */
export async function linesAt(code: CodePlace): Promise<SourcePlace[]> {
  const address = (await followsCall(code)) ? code.address - 1n : code.address;
  const listing = await read(['addr2line', '--functions', '--inlines', '-e', code.file], code, hex(address));
  return [...listing.matchAll(FUNCTION_AND_LINE)].map(([, name, file = '', line]) => ({
    file,
    line: Number(line),
    function: name,
  }));
}

async function followsCall(code: CodePlace): Promise<boolean> {
  const start = code.address - CALL_LENGTH;
  if (start < 0n) return false;
  const range = [`--start-address=${hex(start)}`, `--stop-address=${hex(start + 1n)}`];
  return /^ [\da-f]+ e8 /m.test(await read(['objdump', '--full-contents', ...range], code, code.file));
}

/** A finding stands without its source, so a file that binutils cannot read is as one without DWARF. */
function read(
  command: readonly [string, ...string[]],
  { section }: CodePlace,
  last: string,
): Promise<string> {
  return runTool([...command, ...(section ? ['-j', section] : []), last], '').catch(() => '');
}
