import type { CallExpression, Program, Statement } from 'acorn';
import { simple } from 'acorn-walk';

export const LOOP_GUARD = '__th_iterate';
export const CALL_MARK = '__th_calling';

type Insertion = readonly [position: number, text: string];

export interface Instrumented {
  readonly code: string;
  /** Where a position of the instrumented code was before. Lines stay as they were. */
  originalPosition(position: number): number;
}

/**
 * Adds two kinds of call to a module's code.
 *
 * Each loop's body starts with `LOOP_GUARD()`. An endless loop is then caught after the same number of
 * turns on any host, where a wall-clock limit would call a driver hung on a busy one.
 *
 * Each call's last argument becomes `CALL_MARK(position, argument)`. The DDI then knows its caller
 * without taking a stack trace, which would cost more than the access does.
 */
export function instrument(code: string, tree: Program): Instrumented {
  const openings: Insertion[] = [];
  const closings: Insertion[] = [];
  const wrap = ({ start, end }: { start: number; end: number }, before: string, after: string): void => {
    openings.push([start, before]);
    closings.push([end, after]);
  };
  const guard = ({ body }: { body: Statement }): void => wrap(body, `{${LOOP_GUARD}();`, '}');
  const mark = ({ callee, arguments: args }: CallExpression): void => {
    const last = args.at(-1);
    if (last)
      wrap(last.type === 'SpreadElement' ? last.argument : last, `${CALL_MARK}(${callee.end - 1},(`, '))');
  };
  simple(tree, {
    WhileStatement: guard,
    DoWhileStatement: guard,
    ForStatement: guard,
    ForInStatement: guard,
    ForOfStatement: guard,
    CallExpression: mark,
  });
  // The walk meets inner nodes first. Of those that start at one position, the outer must open first.
  const insertions = [...closings, ...openings.reverse()].sort(([a], [b]) => a - b);
  const pieces = insertions.map(
    ([position, text], index) => text + code.slice(position, insertions[index + 1]?.[0]),
  );

  return {
    code: code.slice(0, insertions[0]?.[0]) + pieces.join(''),
    originalPosition(shifted: number): number {
      let original = shifted;
      for (const [position, text] of insertions) {
        if (position >= original) break;
        original = Math.max(original - text.length, position);
      }
      return original;
    },
  };
}
