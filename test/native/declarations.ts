// What a C file declares, as the compiler sees it, and the constants of a TypeScript file.
import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { packagePath } from '../../src/support/programs.js';
import { tempDirectory } from '../support/temp.js';
import { run, TAP } from './support.js';

/** The entries of an object's debug information, by their offsets. */
function debugEntries(object) {
  const entries = new Map();
  const open = [];
  for (const line of run('readelf', ['--debug-dump=info', object]).split('\n')) {
    const [, depth, offset, tag] = /^ <(\d+)><(\w+)>: .*\(DW_TAG_(\w+)\)/.exec(line) ?? [];
    const [, attribute, value] = /DW_AT_(\w+)\s*: (?:\(.*\): )?(\S+)/.exec(line) ?? [];
    if (tag) {
      const entry = { tag, children: [] };
      open[depth - 1]?.children.push(entry);
      open.splice(depth, Infinity, entry);
      entries.set(`<0x${offset}>`, entry);
    } else if (attribute) open.at(-1)[attribute] = value;
  }
  return entries;
}

/** A type's size, and how to turn a value into its bytes and back. Integers come back as bigints. */
function codecOf(entry, entries) {
  const inner = (of) => codecOf(entries.get(of.type), entries);
  const size = Number(entry.byte_size);
  if (entry.tag === 'structure_type') {
    return compound(
      size,
      entry.children.map((member) => [member.name, Number(member.data_member_location), inner(member)]),
    );
  }
  if (entry.tag === 'array_type') {
    const { count, upper_bound: last } = entry.children[0];
    const item = inner(entry);
    const members = Array.from({ length: Number(count ?? Number(last) + 1) }, (_, n) => [
      `${n}`,
      n * item.size,
      item,
    ]);
    const array = compound(members.length * item.size, members);
    return { ...array, unpack: (bytes) => Object.values(array.unpack(bytes)) };
  }
  return entry.tag === 'base_type' ? integer(size, ['5', '6'].includes(entry.encoding)) : inner(entry);
}

function integer(size, isSigned) {
  const cut = (value) => (isSigned ? BigInt.asIntN : BigInt.asUintN)(8 * size, value);
  return {
    size,
    pack: (value) => {
      if (cut(BigInt(value)) !== BigInt(value)) throw new Error(`${value} does not fit its member`);
      return Buffer.from(BigUint64Array.of(BigInt(value)).buffer, 0, size);
    },
    unpack: (bytes) => cut(Buffer.concat([bytes], 8).readBigUInt64LE()),
  };
}

/** Takes exactly its members and gives exactly its size, so that one more or less on either side shows. */
function compound(size, members) {
  return {
    size,
    pack: (value) => {
      const [given, wanted] = [Object.keys(value), members.map(([name]) => name)].map((names) =>
        names.sort(),
      );
      if (`${given}` !== `${wanted}`) throw new Error(`C has the members ${wanted}, and the test ${given}`);
      const bytes = Buffer.alloc(size);
      for (const [name, offset, codec] of members) bytes.set(codec.pack(value[name]), offset);
      return bytes;
    },
    unpack: (bytes) => {
      if (bytes.length !== size) throw new Error(`C expects ${size} bytes, and gets ${bytes.length}`);
      return Object.fromEntries(
        members.map(([name, at, codec]) => [name, codec.unpack(bytes.subarray(at, at + codec.size))]),
      );
    },
  };
}

/**
 * Of a file under native/, with all that it includes:
 * `constants` has each enumerator's value, `enumeration(name)` those of one type, `struct(name)` a type's codec,
 * and `string(name)` a macro's text.
 */
export function declarationsOf(file) {
  const [source, object] = [packagePath(`native/${file}`), join(tempDirectory(), 'types.o')];
  run('cc', [
    '-gdwarf-4',
    '-fno-eliminate-unused-debug-types',
    `-I${TAP}`,
    '-xc',
    '-c',
    source,
    '-o',
    object,
  ]);
  const entries = debugEntries(object);
  const all = [...entries.values()];
  const valuesOf = (list) => Object.fromEntries(list.map((each) => [each.name, Number(each.const_value)]));
  const type = (name) => {
    const found = all.find((entry) => entry.tag === 'typedef' && entry.name === name);
    if (!found) throw new Error(`${file} has no type ${name}`);
    return entries.get(found.type);
  };
  return {
    constants: valuesOf(all.filter(({ tag }) => tag === 'enumerator')),
    enumeration: (name) => valuesOf(type(name).children),
    struct: (name) => codecOf(type(name), entries),
    string: (name) => evaluate(run('cc', ['-E', '-dM', `-I${TAP}`, source]), `^#define ${name} (".*")`),
  };
}

/** The names that a file under native/ gives to structures and enumerations. */
export function typesIn(file) {
  const text = readFileSync(packagePath(`native/${file}`), 'utf8');
  return [...text.matchAll(/^(?:typedef (?:struct|enum) .*)?} (\w+);/gm)].map((match) => match[1]);
}

function evaluate(text, pattern) {
  const expression = new RegExp(pattern, 'm').exec(text)?.[1];
  if (!expression) throw new Error(`nothing matches ${pattern}`);
  return new Function(`return (${expression.replace(/ as const$/, '')})`)();
}

/** The source of each file of the QEMU target that has this name, wherever it lies. */
export function sourceOf(name) {
  const root = packagePath('src/targets/qemu');
  return readdirSync(root, { recursive: true })
    .filter((file) => basename(file) === name)
    .map((file) => readFileSync(join(root, file), 'utf8'))
    .join('\n');
}

/** A constant at the top level of such a file, exported or not. */
export const constantOf = (file, name) => evaluate(sourceOf(file), `^(?:export )?const ${name} = ([^]*?);$`);
