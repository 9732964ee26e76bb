import type { SourceMap } from 'node:module';

/** The name under which a target module's code is compiled, and by which its frames are known. */
export const MODULE_NAME = 'th-target-module';

export interface Backtrace {
  /** The driver's innermost named function. */
  readonly innermost: string | undefined;
  readonly lines: readonly string[];
}

const FRAME = new RegExp(String.raw`^\s+at (?:(?:new |async )?(\S+).*\()?${MODULE_NAME}:(\d+):(\d+)`, 'gm');

/** The frames of the user's code in an error's stack, at their places in the source. */
export function backtraceOf(error: unknown, map: SourceMap): Backtrace {
  const stack = error instanceof Error ? (error.stack ?? '') : '';
  const frames = [...stack.matchAll(FRAME)].map(([, qualified, line, column]) => {
    const entry = map.findEntry(Number(line) - 1, Number(column) - 1);
    return {
      name: qualified?.split('.').at(-1)?.replace('<anonymous>', ''),
      place: 'originalSource' in entry ? `${entry.originalSource}:${entry.originalLine + 1}` : '?',
    };
  });
  return {
    innermost: frames.find(({ name }) => name)?.name,
    lines: frames.map(({ name, place }) => `  at ${name || '(anonymous)'} (${place})`),
  };
}

/** The present stack, deep enough to reach the driver's frames below the DDI's own. */
export function stackHere(): Error {
  const usual = Error.stackTraceLimit;
  Error.stackTraceLimit = 40;
  const here = new Error();
  Error.stackTraceLimit = usual;
  return here;
}
