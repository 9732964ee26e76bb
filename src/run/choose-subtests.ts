import { basename } from 'node:path';
import type { SubtestId } from '../results/result.js';
import type { Suite } from '../suite/read.js';
import { InputError } from '../support/errors.js';
import { unknown } from '../support/suggest.js';
import { counted } from '../support/text.js';

/** Part `index` of `count`, from 1. */
export interface Shard {
  readonly index: number;
  readonly count: number;
}

/** Applies `--only` and `--shard`. Shards take turns, so that each gets its part of the slow handles. */
export function chooseSubtests(
  suite: Suite,
  all: readonly SubtestId[],
  only: readonly string[],
  shard: Shard | undefined,
): SubtestId[] {
  const wanted = only.map((text) => parseOnly(suite, text));
  return all
    .filter(
      ({ script, subtest }) =>
        only.length === 0 ||
        wanted.some((each) => each.script === script && (each.subtest ?? subtest) === subtest),
    )
    .filter((_, index) => !shard || index % shard.count === shard.index - 1);
}

export function parseShard(text: string): Shard {
  const [index = 0, count = 0] = /^\d+\/\d+$/.test(text) ? text.split('/').map(Number) : [];
  if (index >= 1 && index <= count) return { index, count };
  throw new InputError(
    `--shard takes I/N with I from 1 to N, as in --shard 1/3, not ${JSON.stringify(text)}`,
  );
}

function parseOnly({ scripts }: Suite, text: string): { script: string; subtest: number | undefined } {
  const [, name = '', number] = /^(.*?)(?::(\d+))?$/s.exec(basename(text)) ?? [];
  const script = scripts.find((each) => each.name === name);
  if (!script)
    throw new InputError(
      unknown(
        'script',
        name,
        scripts.map((each) => each.name),
      ),
    );
  if (number !== undefined && !script.errdefs[Number(number) - 1]) {
    throw new InputError(
      `${name} has no subtest ${number}: it has ${counted(script.errdefs.length, 'errdef')}, numbered from 1`,
    );
  }
  return { script: name, subtest: number === undefined ? undefined : Number(number) };
}
