import type { Structure, StructuresByHolder } from './structures.js';

/** A name, perhaps an index, and then all the members that follow: `ring[i].wb.status`. */
const SELECTION = /\b(\w+)(?=(?:\[[^\]]*\]\.|->)(\w+(?:\.\w+)*)\b(?![.[]|->))/g;

/**
 * The field that a line of C reads at this offset of a ring: `opts1 of struct cp_desc`.
 * The line must name it, and it must lie there if the structures start where the memory does.
 */
export function fieldAt(line: string, offset: number, structures: StructuresByHolder): string | undefined {
  const fields = [...line.matchAll(SELECTION)].flatMap(([, holder = '', path = '']) =>
    [...(structures.get(holder)?.values() ?? [])]
      .filter((structure) => pathsAt(structure, offset % structure.size).includes(path))
      .map(({ name }) => `${path} of ${name}`),
  );
  return new Set(fields).size === 1 ? fields[0] : undefined;
}

/** A union has several. */
function pathsAt({ members }: Structure, offset: number): string[] {
  const start = Math.max(...members.map((member) => member.offset).filter((each) => each <= offset));
  return members
    .filter((member) => member.offset === start)
    .flatMap(({ name, inner }) => {
      const within = inner ? pathsAt(inner, offset - start) : [];
      return name === undefined ? within : [name, ...within.map((path) => `${name}.${path}`)];
    });
}
