import { join } from 'node:path';
import type { Rules } from '../errdef/errdef.js';
import { formatErrdef } from '../flags/errdef-line.js';
import { selectErrdefs } from '../policy/select.js';
import { readTrace } from '../trace/read.js';
import type { Trace } from '../trace/trace.js';
import type { HandEdits, Source } from './draft.js';
import { handleKey } from './log-head.js';
import { readPlan } from './plan-file.js';
import { editedErrdefs, readSuite, type Suite } from './read.js';
import { formatHook, parseScriptErrdef } from './script.js';
import { definedOnly, type SuiteSettings, TRACE_FILE } from './settings.js';

/** A test directory's trace, its settings under the overrides, and what was changed in it by hand. */
export async function reopenSuite(directory: string, given: SuiteSettings): Promise<Source> {
  const suite = readSuite(directory);
  const trace = await readTrace(join(directory, TRACE_FILE));
  const overrides = definedOnly(given);
  // Another target may differ in its handle checks.
  const reconsidered = overrides.target === undefined ? {} : { handleChecks: undefined };
  const settings = { ...suite.manifest.settings, ...reconsidered, ...overrides };
  return { trace, settings, edits: handEdits(suite, trace, overrides.fixup === undefined, settings.rules) };
}

function handEdits(
  suite: Suite,
  trace: Trace,
  keepsHooks: boolean,
  rules: Rules | undefined,
): Map<string, HandEdits> {
  const { settings, scripts: entries } = suite.manifest;
  const { handles } = readPlan(suite.directory);
  const edits = new Map<string, HandEdits>();
  let original: ReturnType<typeof selectErrdefs> | undefined;

  for (const script of suite.scripts) {
    const index = entries.findIndex(({ name }) => name === script.name);
    const upper = editedErrdefs(script);
    let strays: string[] = [];
    if (upper) {
      original ??= selectErrdefs(trace, settings);
      const generated = new Set(
        original.errdefsOf(index).map((errdef) => formatErrdef(errdef, settings.rules)),
      );
      strays = upper.filter((text) => !generated.has(text));
    }
    // The two sets of rules count differently, and an errdef must keep its meaning.
    const recount = (text: string): string => {
      const errdef = rules === settings.rules ? undefined : script.errdefs.find((each) => each.text === text);
      return errdef ? formatErrdef(parseScriptErrdef(script, errdef, settings.rules), rules) : text;
    };
    const handle = handles[index]?.handle;
    edits.set(handle ? handleKey(handle) : script.name, {
      added: [...strays, ...script.addedLines].map(recount),
      hook: keepsHooks && script.hook !== formatHook(settings.fixup) ? script.hook : undefined,
    });
  }
  return edits;
}
