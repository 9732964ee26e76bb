import { InputError } from '../support/errors.js';

const CONVERT = 'convert it to a CSV with the columns type, offset, size and value';
const OR_MMIOTRACE = `record an mmiotrace instead, or ${CONVERT}`;

/** Register logs that users bring, by a line that only each one has. */
const FORMATS = [
  [/\bregmap_(reg|hw|bulk)_(read|write)\w*:\s.*\breg=[\da-f]/, "Linux's regmap trace events", CONVERT],
  [/\brwmmio_(post_)?(read|write):\s.*\bwidth=\d/, "Linux's rwmmio trace events", CONVERT],
  [/\bi915_reg_rw:\s.*\breg=0x/, "the i915 driver's trace events", OR_MMIOTRACE],
  [/\bamdgpu_(device|mm|dc)_[rw]reg:\s/, "the amdgpu driver's trace events", OR_MMIOTRACE],
  [
    /\b(Read|Write)(Byte|U?Int\d\d|(Double|Quad)?Word) (from|to) .*0x[\dA-F]/,
    "Renode's peripheral accesses",
    CONVERT,
  ],
  [/\bMMIO: [RW]\.\d+[ +]/, "m1n1's MMIO traces", CONVERT],
  [
    /^\[\d+\]\s+(\d+\.\d+\s+)?MMIO(8|16|32|64)\s+[RW]\s+0x/,
    "demmio's decoded output",
    'give the mmiotrace that it was made from',
  ],
] as const;

/** Longer than any of their lines, and spares the patterns the long lines of other files. */
const LONGEST_LINE = 1 << 12;

/** The refusal for a log with this line, if it is of a format that we know and do not read. */
export function unreadFormatOf(line: string): InputError | undefined {
  const start = line.slice(0, LONGEST_LINE);
  const found = FORMATS.find(([pattern]) => pattern.test(start));
  return found && new InputError(`this is a log of ${found[1]}, which th does not read; ${found[2]}`);
}
