import fc from 'fast-check';

const NUMBERS = [
  '0',
  '-1',
  '0x',
  '9'.repeat(25),
  `0x${'f'.repeat(16)}`,
  `0x${'f'.repeat(40)}`,
  '1e999',
  '4294967296',
];

/** Any bytes, or more often one of the samples with a few edits. `words` are likely to mean something in it. */
export function damaged(samples, words = []) {
  const originals = samples.map((sample) => Buffer.from(sample));
  const ownLines = originals.flatMap((bytes) => bytes.toString('latin1', 0, 4096).split(/^/m));
  const junk = fc.oneof(
    fc.constantFrom('', '\n', ' ', ...NUMBERS, ...words),
    fc.constantFrom(...ownLines),
    fc.uint8Array({ maxLength: 8 }),
  );
  const edit = fc.record({
    at: fc.noBias(fc.nat()),
    how: fc.constantFrom('insert', 'overwrite', 'word'),
    junk,
  });
  const edited = fc
    .tuple(fc.constantFrom(...originals), fc.array(edit, { minLength: 1, maxLength: 6 }))
    .map(([original, edits]) => edits.reduce(applied, original));
  return fc.oneof(
    { arbitrary: edited, weight: 9 },
    { arbitrary: fc.uint8Array().map(Buffer.from), weight: 1 },
  );
}

function applied(bytes, { at, how, junk }) {
  const added = Buffer.from(junk);
  let start = at % (bytes.length + 1);
  let end = how === 'overwrite' ? start + added.length : start;
  const isInWord = (index) => how === 'word' && /\w/.test(String.fromCharCode(bytes[index] ?? 0));
  while (isInWord(start - 1)) start--;
  while (isInWord(end)) end++;
  return Buffer.concat([bytes.subarray(0, start), added, bytes.subarray(end)]);
}
