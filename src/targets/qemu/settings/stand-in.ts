import * as v from 'valibot';
import { unknown } from '../../../support/suggest.js';
import type { PciBar, PciInfo } from '../../../trace/pci.js';

/** A target file's `device` where it is an object. Exactly one of `replay`, `blank` and `model` is set. */
export interface StandInSettings {
  readonly replay?: string | undefined;
  readonly traceDevice?: string | undefined;
  readonly blank?: 'memory' | 'dead' | undefined;
  readonly model?: string | undefined;
  readonly lspci?: string | undefined;
  /** A file of rules, which change the answers of any of those. */
  readonly rules?: string | undefined;
  /** What the user says of the device, which holds over every other source. */
  readonly overrides: Omit<PciInfo, 'bars'>;
  /** By number. Null takes a BAR away. */
  readonly bars: Readonly<Record<string, Partial<Omit<PciBar, 'number'>> | null>>;
}

export const LARGEST_BAR = 2 ** 38;

const UNITS: Readonly<Record<string, number>> = { K: 2 ** 10, M: 2 ** 20, G: 2 ** 30, T: 2 ** 40 };
const SIZE_RULE = 'must be a number of bytes up to 256G, such as 256, "0x100", "4K" or "16M"';
const ONE_OF = 'must have exactly one of "replay", "blank" and "model"';

const matching = (pattern: RegExp, rule: string): v.GenericSchema<string> =>
  v.pipe(v.string(rule), v.regex(pattern, rule));
const path = matching(/^[^\0]+$/, 'must be a path in double quotes');
const idPair = matching(
  /^[\da-fA-F]{4}:[\da-fA-F]{4}$/,
  'must be two hex numbers as lspci -n prints them, such as "10ec:8139"',
);

/** Words a key that does not belong, and a value that is no object. */
const strict = <Entries extends v.ObjectEntries>(
  entries: Entries,
): v.StrictObjectSchema<Entries, v.ErrorMessage<v.StrictObjectIssue>> =>
  v.strictObject(entries, ({ expected, input }) =>
    expected === 'never'
      ? `is an ${unknown('key', String(input), Object.keys(entries))}`
      : 'must be an object',
  );

const BarSchema = strict({
  kind: v.optional(v.picklist(['io', 'mem32', 'mem64'], 'must be "io", "mem32" or "mem64"')),
  size: v.optional(
    v.pipe(
      v.union([v.number(), matching(/^(0x[\da-fA-F]+|\d+[KMG]?)$/, SIZE_RULE)], SIZE_RULE),
      v.check((size) => parseSize(size) >= 1 && parseSize(size) <= LARGEST_BAR, SIZE_RULE),
    ),
  ),
  prefetchable: v.optional(v.boolean('must be true or false')),
});

export const StandInSchema = v.pipe(
  strict({
    replay: v.optional(path),
    traceDevice: v.optional(v.string('must be a string, as for --device')),
    blank: v.optional(v.picklist(['memory', 'dead'], 'must be "memory" or "dead"')),
    model: v.optional(path),
    lspci: v.optional(path),
    rules: v.optional(path),
    id: v.optional(idPair),
    subsystem: v.optional(idPair),
    class: v.optional(
      matching(/^[\da-fA-F]{4}([\da-fA-F]{2})?$/, 'must be four or six hex digits, such as "0200"'),
    ),
    revision: v.optional(matching(/^[\da-fA-F]{1,2}$/, 'must be two hex digits, such as "20"')),
    bars: v.optional(
      v.record(
        matching(/^[0-5]$/, 'is no BAR: they are "0" to "5"'),
        v.nullable(BarSchema),
        'must be an object such as {"0": {"kind": "io", "size": 256}}',
      ),
    ),
  }),
  v.check(({ replay, blank, model }) => [replay, blank, model].filter(Boolean).length === 1, ONE_OF),
);

/** `256`, `0x100` or `4K`. */
export function parseSize(size: string | number): number {
  const unit = UNITS[String(size).slice(-1)];
  return unit ? Number.parseInt(String(size), 10) * unit : Number(size);
}

export function standInSettings(
  given: v.InferOutput<typeof StandInSchema>,
  locate: (key: string, path: string, wanted?: 'file') => string,
): StandInSettings {
  const number = (digits: string | undefined): number | undefined =>
    digits === undefined ? undefined : Number.parseInt(digits, 16);
  const [vendor, device] = given.id?.split(':').map(number) ?? [];
  const [subsystemVendor, subsystemDevice] = given.subsystem?.split(':').map(number) ?? [];
  const bars = Object.entries(given.bars ?? {}).map(([bar, asked]) => [
    bar,
    asked && { ...asked, size: asked.size === undefined ? undefined : parseSize(asked.size) },
  ]);
  return {
    replay: given.replay && locate('replay', given.replay),
    traceDevice: given.traceDevice,
    blank: given.blank,
    model: given.model && locate('model', given.model, 'file'),
    lspci: given.lspci && locate('lspci', given.lspci, 'file'),
    rules: given.rules && locate('rules', given.rules, 'file'),
    overrides: {
      vendor,
      device,
      subsystemVendor,
      subsystemDevice,
      class: number(given.class?.padEnd(6, '0')),
      revision: number(given.revision),
    },
    bars: Object.fromEntries(bars),
  };
}
