import { resolve } from 'node:path';
import { rulesFrom } from '../errdef/errdef.js';
import { parseUnsigned } from '../errdef/numbers.js';
import { parsePolicy } from '../policy/policy.js';
import type { Source } from '../suite/draft.js';
import { openSource } from '../suite/source.js';
import { anchorCommand } from '../support/programs.js';
import type { Invocation } from './command.js';
import { note } from './main.js';

/** The trace or directory that `th plan` and `th generate` start from, under their flags. */
export function sourceOf({
  flags,
  operands: [path = ''],
  text,
  choice,
  integer,
  isSet,
}: Invocation): Promise<Source> {
  const { log: _, fixup, ...selection } = flags;
  const rules = process.env.TH_COMPAT ? rulesFrom(process.env) : undefined;
  // A mistyped policy is refused before a long trace is read.
  parsePolicy(flags.policy, rules ?? 'manual');
  const [target, templates, base] = [text('target'), text('templates'), text('base')];
  return openSource(
    path,
    {
      ...selection,
      rules,
      fixup: fixup && anchorCommand(fixup),
      seed: integer('seed'),
      max: integer('max'),
      keepDuplicates: isSet('keep-duplicates'),
      coverAttach: isSet('cover-attach'),
      order: choice('order'),
      shell: text('shell'),
      target: target && resolve(target),
      templates: templates && resolve(templates),
    },
    {
      device: text('device'),
      base: base === undefined ? undefined : parseUnsigned(base, '--base'),
      hex: isSet('hex'),
      sizeUnit: choice('size-unit'),
      encoding: text('encoding'),
      warn: note,
    },
  );
}
