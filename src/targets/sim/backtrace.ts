import type { Frame } from './source-index.js';

/** The name under which a target module's code is compiled, and by which its frames are known. */
export const MODULE_NAME = 'th-target-module';

export interface Backtrace {
  /** The driver's innermost named function. */
  readonly innermost: string | undefined;
  /** The innermost frame, in the form of `Access.caller`. */
  readonly place: string | undefined;
  readonly lines: readonly string[];
}

const FRAME = new RegExp(String.raw`^\s+at .*${MODULE_NAME}:(\d+):(\d+)`, 'gm');

/** The frames of the user's code in an error's stack, at their places in the source. */
export function backtraceOf(
  error: unknown,
  frameAt: (line: number, column: number) => Frame | undefined,
): Backtrace {
  const stack = error instanceof Error ? (error.stack ?? '') : '';
  const frames = [...stack.matchAll(FRAME)].flatMap(
    ([, line, column]) => frameAt(Number(line), Number(column)) ?? [],
  );
  return {
    innermost: frames.find(({ name }) => name)?.name,
    place: frames[0]?.place,
    lines: frames.map(({ name = '(anonymous)', at }) => `  at ${name} (${at})`),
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
