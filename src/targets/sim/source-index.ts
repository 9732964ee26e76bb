import { SourceMap, type SourceMapPayload } from 'node:module';
import { resolve } from 'node:path';
import { type AnyNode, getLineInfo, type Program } from 'acorn';
import { fullAncestor } from 'acorn-walk';
import type { SourcePlace } from '../machine.js';

/** How many lines an excerpt shows on each side. */
const CONTEXT_LINES = 3;

export interface Frame {
  /** The innermost function that has a name. */
  readonly name: string | undefined;
  /** `file:line`, with the file's path from the module's directory. */
  readonly at: string;
  /** Both, in the form of `Access.caller`. */
  readonly place: string;
}

/** Leads from a position in a bundle back to the user's function, file and line. */
export class SourceIndex {
  private readonly map: SourceMap;
  /** Inner ones come before those that hold them. */
  private readonly functions: { start: number; end: number; id: { start: number; name: string } }[] = [];
  private readonly frames = new Map<number, Frame>();

  constructor(
    private readonly code: string,
    tree: Program,
    private readonly payload: SourceMapPayload,
    private readonly directory: string,
  ) {
    this.map = new SourceMap(payload);
    fullAncestor(tree, (node, _, ancestors) => {
      if (!node.type.includes('Function')) return;
      const id = nameNode(node) ?? nameNode(ancestors.at(-2));
      if (id && 'name' in id) this.functions.push({ start: node.start, end: node.end, id });
    });
  }

  /** Undefined in the bundler's own code. */
  frameAt(position: number): Frame | undefined {
    const known = this.frames.get(position);
    const entry = known ? undefined : this.entryAt(position);
    if (!entry) return known;
    const { id } = this.functions.find(({ start, end }) => start <= position && position < end) ?? {};
    // The bundler numbers names that two files share, and the map has them as they were.
    const name = id && (this.entryAt(id.start)?.name ?? id.name);
    const at = `${entry.originalSource}:${entry.originalLine + 1}`;
    const frame = { name, at, place: `${name ?? '(anonymous)'} ${at}` };
    this.frames.set(position, frame);
    return frame;
  }

  /** A place may come from anyone's trace, so only the module's own files are shown. */
  locate(place: string): SourcePlace | undefined {
    const [, name, source = '', digits] = /^(\S+) (.+):(\d+)$/.exec(place) ?? [];
    const index = this.payload.sources.indexOf(source);
    if (index < 0) return undefined;
    const line = Number(digits);
    const all = this.payload.sourcesContent[index]?.trimEnd().split(/\r\n?|[\n\u2028\u2029]/) ?? [];
    const firstLine = Math.max(line - CONTEXT_LINES, 1);
    const excerpt =
      line <= all.length ? { firstLine, lines: all.slice(firstLine - 1, line + CONTEXT_LINES) } : undefined;
    return { file: resolve(this.directory, source), line, function: name, excerpt };
  }

  private entryAt(
    position: number,
  ): { originalSource: string; originalLine: number; name?: string } | undefined {
    const { line, column } = getLineInfo(this.code, position);
    const entry = this.map.findEntry(line - 1, column);
    return 'originalSource' in entry ? entry : undefined;
  }
}

/** What names a function: its own identifier, or that of the variable or member that it is put in. */
function nameNode(node: AnyNode | undefined): AnyNode | null | undefined {
  if (node?.type === 'AssignmentExpression')
    return node.left.type === 'MemberExpression' ? node.left.property : node.left;
  return node && ('key' in node ? node.key : 'id' in node ? node.id : undefined);
}
