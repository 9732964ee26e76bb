import { basename } from 'node:path';
import { isFaultFree, type SubtestId } from '../results/result.js';
import type { Suite } from '../suite/read.js';
import { InputError } from '../support/errors.js';
import { unknown } from '../support/suggest.js';
import { counted } from '../support/text.js';
import type { ScriptSetup } from './script-setup.js';

/** Part `index` of `count`, from 1. */
export interface Shard {
  readonly index: number;
  readonly count: number;
}

export interface Choice {
  /** Each is `SCRIPT` or `SCRIPT:SUBTEST`. */
  readonly only?: readonly string[] | undefined;
  readonly shard?: Shard | undefined;
}

/** Applies `--only` and `--shard`. Shards take turns, so that each gets its part of the slow handles. */
export function chooseSubtests(
  suite: Suite,
  all: readonly SubtestId[],
  setups: Readonly<Record<string, ScriptSetup>>,
  { only = [], shard }: Choice,
): SubtestId[] {
  const wanted = only.map((text) => parseOnly(suite, text));
  const isWanted = ({ script, subtest }: SubtestId): boolean =>
    only.length === 0 ||
    wanted.some((each) => each.script === script && (each.subtest ?? subtest) === subtest);
  const asked = all.filter(isWanted);
  // Every shard needs the fault-free subtest, and scripts that share one give one result for it.
  const leaders = new Set(asked.filter(isFaultFree).map(({ script }) => setups[script]?.leader));
  const errdefs = asked.filter((id) => !isFaultFree(id));
  const chosen = new Set(errdefs.filter((_, index) => !shard || index % shard.count === shard.index - 1));
  return all.filter((id) => (isFaultFree(id) ? leaders.has(id.script) : chosen.has(id)));
}

export function isFaultFreeOnly({ only = [] }: Choice): boolean {
  return only.length > 0 && only.every((text) => /:0+$/.test(text));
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
  if (Number(number) > script.errdefs.length) {
    throw new InputError(
      `${name} has no subtest ${number}: it has ${counted(script.errdefs.length, 'errdef')}, numbered from 1`,
    );
  }
  return { script: name, subtest: number === undefined ? undefined : Number(number) };
}
