// Reads from a module's DWARF which structures its variables lead to, and how those are laid out.
import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { findTool } from '../host/tools.js';

/** A structure or a union. */
export interface Structure {
  /** `struct cp_desc` */
  readonly name: string;
  readonly size: number;
  readonly members: readonly Member[];
}

export interface Member {
  /** Undefined for a structure or union whose members count as the outer one's. */
  readonly name: string | undefined;
  readonly offset: number;
  readonly inner: Structure | undefined;
}

/** One entry of the debug information, as far as it matters here. */
interface Entry {
  readonly tag: string;
  readonly attributes: Record<string, string>;
  readonly children: Entry[];
  structure?: Structure;
}

const ENTRY = /^ <(\d+)><(\w+)>: Abbrev Number: \d+ \(DW_TAG_(\w+)\)/;
const ATTRIBUTE =
  /^ +<\w+> +DW_AT_(name|type|byte_size|data_member_location|data_bit_offset) *:.* <?(?:0x(?=\w+>))?(\w+)>?$/;
const HOLDERS = ['variable', 'formal_parameter', 'member'];
const ALIASES = ['typedef', 'const_type', 'volatile_type', 'restrict_type'];

/** By the name of a variable or a member, the structures that anything so named points to or is an array of. */
export type StructuresByHolder = ReadonlyMap<string, ReadonlyMap<string, Structure>>;

export async function structuresByHolder(file: string): Promise<StructuresByHolder> {
  const found = new Map<string, Map<string, Structure>>();
  for await (const unit of unitsOf(file)) {
    for (const { tag, attributes } of unit.values()) {
      const type = HOLDERS.includes(tag) ? typeOf(attributes, unit) : undefined;
      const leadsOn = type?.tag === 'pointer_type' || type?.tag === 'array_type';
      const structure = leadsOn ? structureOf(typeOf(type.attributes, unit), unit) : undefined;
      const { name } = attributes;
      if (!structure || !name) continue;
      const named = found.get(name) ?? new Map<string, Structure>();
      if (!named.has(structure.name)) found.set(name, named.set(structure.name, structure));
    }
  }
  return found;
}

/** Each compilation unit's entries by their offsets. All units at once would take hundreds of megabytes. */
async function* unitsOf(file: string): AsyncGenerator<Map<string, Entry>> {
  const readelf = findTool('readelf');
  if (!readelf) return;
  const { stdout } = spawn(readelf, ['--debug-dump=info', file], { stdio: ['ignore', 'pipe', 'ignore'] });
  let unit = new Map<string, Entry>();
  const open: Entry[] = [];
  for await (const line of createInterface({ input: stdout })) {
    const [, key, value] = ATTRIBUTE.exec(line) ?? [];
    const last = open.at(-1);
    if (last && key && value) last.attributes[key] = value;
    const [, depth, offset, tag] = ENTRY.exec(line) ?? [];
    if (!depth || !offset || !tag) continue;
    if (depth === '0') {
      yield unit;
      unit = new Map();
    }
    const entry = { tag, attributes: {}, children: [] };
    open.length = Number(depth);
    if (tag === 'member') open.at(-1)?.children.push(entry);
    open.push(entry);
    unit.set(offset, entry);
  }
  yield unit;
}

function typeOf({ type = '' }: Entry['attributes'], unit: ReadonlyMap<string, Entry>): Entry | undefined {
  const entry = unit.get(type);
  if (!entry || !ALIASES.includes(entry.tag)) return entry;
  const meant = typeOf(entry.attributes, unit);
  if (meant && entry.attributes.name) meant.attributes.alias ??= entry.attributes.name;
  return meant;
}

function structureOf(entry: Entry | undefined, unit: ReadonlyMap<string, Entry>): Structure | undefined {
  const keyword = { structure_type: 'struct', union_type: 'union' }[entry?.tag ?? ''];
  if (!entry || !keyword || !entry.attributes.byte_size) return undefined;
  const { name, alias = keyword, byte_size: size } = entry.attributes;
  entry.structure ??= {
    name: name ? `${keyword} ${name}` : alias,
    size: Number(size),
    members: entry.children.map(({ attributes }) => ({
      name: attributes.name,
      offset: Number(attributes.data_member_location ?? Number(attributes.data_bit_offset ?? 0) >> 3),
      inner: structureOf(typeOf(attributes, unit), unit),
    })),
  };
  return entry.structure;
}
