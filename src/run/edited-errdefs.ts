// Mistakes in errdefs written by hand that only the target can show. They are refused by file and line.
import { type Handle, handleName, kindOf } from '../access/access.js';
import { ANY } from '../access/scope.js';
import { canMatch, type Errdef } from '../errdef/errdef.js';
import { type SubtestId, subtestKey } from '../results/result.js';
import { handWritten, type Suite } from '../suite/read.js';
import { hex } from '../support/text.js';

export interface EditedSubtest extends SubtestId {
  /** `FILE:LINE` */
  readonly where: string;
}

export function editedSubtests({ scripts }: Suite, chosen: readonly SubtestId[]): EditedSubtest[] {
  const edited = scripts.flatMap((script) => {
    const lines = new Set(handWritten(script));
    return script.errdefs.flatMap((line, index) =>
      lines.has(line)
        ? { script: script.name, subtest: index + 1, errdef: line.text, where: `${script.file}:${line.line}` }
        : [],
    );
  });
  const keys = new Set(edited.length > 0 ? chosen.map(subtestKey) : []);
  return edited.filter((id) => keys.has(subtestKey(id)));
}

/**
 * Why an errdef can never fire, if that is plain from the handles that the driver held.
 * @param knowsAll false where only the register sets are sure to be among them
 */
export function whyUnmatchable(
  errdef: Errdef,
  held: readonly Handle[],
  knowsAll: boolean,
): string | undefined {
  if (errdef.failcount === 0)
    return 'its failcount is 0, so it faults nothing; give -c a second number of 1 or more';
  const kinds = errdef.types.map(kindOf);
  if (kinds.includes('call')) return undefined;
  const ofKind = held.filter(({ kind }) => kinds.includes(kind));
  const isKnown = held.length > 0 && (knowsAll || kinds.every((kind) => kind === 'pio'));
  if (!isKnown || ofKind.some((handle) => canMatch(errdef, handle))) return undefined;

  const named = ofKind.find(({ number }) => errdef.handle === ANY || number === errdef.handle);
  if (named)
    return `offset ${hex(errdef.offset)} lies beyond ${handleName(named)}, whose length is ${hex(named.length ?? 0)}; check -l`;
  const names = new Set((ofKind.length > 0 ? ofKind : held).map(handleName));
  const [kind = 'pio'] = kinds;
  const missing = handleName({ kind, number: errdef.handle }).replace(` ${ANY}`, '');
  return `${errdef.driver} has no ${missing}: it holds ${[...names].join(', ')}; check -a and -r`;
}
