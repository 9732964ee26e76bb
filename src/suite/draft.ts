import { resolve } from 'node:path';
import type { Errdef, Rules } from '../errdef/errdef.js';
import { formatErrdef } from '../flags/errdef-line.js';
import type { Plan } from '../policy/plan.js';
import { selectErrdefs, whyNothing } from '../policy/select.js';
import { DEFAULT_SEED } from '../policy/selection.js';
import { digestOfList } from '../support/digest.js';
import { InputError } from '../support/errors.js';
import { anchorCommand, scriptShell } from '../support/programs.js';
import { RelativePaths } from '../support/stored-paths.js';
import { capabilitiesOf } from '../targets/registry.js';
import type { Trace } from '../trace/trace.js';
import { storeHook } from './hook-paths.js';
import { handleKey, logHeads } from './log-head.js';
import { ScriptRenderer } from './render.js';
import { formatHook } from './script.js';
import { definedOnly, fileStem, type Manifest, type ScriptEntry, type SuiteSettings } from './settings.js';

const LEAST_DEFAULT_WAIT_SECONDS = 10;

/** What a user changed in one handle's script. */
export interface HandEdits {
  readonly added: readonly string[];
  /** The hook's body, where it is no longer the generated one. */
  readonly hook?: string | undefined;
}

/** A trace and the settings to apply to it. */
export interface Source {
  readonly trace: Trace;
  readonly settings: SuiteSettings;
  /** By `handleKey`. */
  readonly edits?: ReadonlyMap<string, HandEdits>;
}

/** A test directory that has yet to be written. */
export interface Draft {
  readonly trace: Trace;
  readonly plan: Plan;
  readonly manifest: Omit<Manifest, 'id' | 'scripts'>;
  readonly master: string;
  /** Rendered one at a time, since together they can be large. By default their paths are absolute. */
  scripts(paths?: RelativePaths): Iterable<ScriptEntry & { readonly text: string }>;
}

/** The settings, with whatever they leave open taken from the recording. */
export function settingsFor({ trace, settings: given }: Source): SuiteSettings {
  const { target, fixup, coverAttach = false, handleChecks = true } = trace.info;
  // A trace may name its files from where the user stands, and the scripts must work from anywhere.
  const recorded = { target: target && resolve(target), fixup: fixup && anchorCommand(fixup), coverAttach };
  const settings = { ...definedOnly(recorded), ...definedOnly(given) };
  const hasChecks =
    given.target === undefined
      ? handleChecks && capabilitiesOf(target).hasHandleChecks
      : capabilitiesOf(given.target).hasHandleChecks;
  return { seed: DEFAULT_SEED, rules: 'manual', handleChecks: hasChecks, ...settings };
}

export function draftSuite(source: Source): Draft {
  const { trace, edits = new Map<string, HandEdits>() } = source;
  const chosen = settingsFor(source);
  const { plan, eachErrdefOf } = selectErrdefs(trace, chosen);
  const [first] = plan.handles;
  if (!first || (plan.errdefs === 0 && trace.info.failure === undefined))
    throw new InputError(whyNothing(plan));

  const settings = { ...chosen, policy: plan.policy, shell: checkedShell(chosen.shell ?? scriptShell()) };
  const defaultWait = Math.max(LEAST_DEFAULT_WAIT_SECONDS, Math.ceil(2 * (trace.info.duration ?? 0)));
  const { origin, failure, under } = trace.info;
  const keepsFailure = failure === undefined ? undefined : true;
  const manifest = { driver: first.handle.driver, origin, keepsFailure, under, settings, defaultWait };
  const renderer = new ScriptRenderer(manifest, capabilitiesOf(settings.target).runsFixupInGuest);
  const nameOf = (index: number): string => `${fileStem(manifest.driver)}.${index}`;
  const keys = plan.handles.map(({ handle }) => handleKey(handle));
  const orphans = [...edits].flatMap(([key, { added }]) => (keys.includes(key) ? [] : added));

  function* scripts(paths = new RelativePaths()): ReturnType<Draft['scripts']> {
    const heads = logHeads(
      trace,
      plan.handles.map(({ handle }) => handle),
    );
    for (const [index, handlePlan] of plan.handles.entries()) {
      const { added = [], hook = formatHook(settings.fixup) } = edits.get(handleKey(handlePlan.handle)) ?? {};
      const errdefs = errdefLines(eachErrdefOf(index), settings.rules);
      const name = nameOf(index);
      const text = renderer.handle({
        log: '',
        logNotes: [],
        hasCallers: false,
        ...heads[index],
        name,
        plan: handlePlan,
        hook: storeHook(hook, paths),
        target: settings.target && paths.to(settings.target),
        errdefs,
        added: index === 0 ? [...added, ...orphans] : added,
      });
      yield { name, instance: handlePlan.handle.instance, digest: digestOfList(errdefs), text };
    }
  }
  return { trace, plan, manifest, master: renderer.master(keys.map((_, index) => nameOf(index))), scripts };
}

function errdefLines(errdefs: Iterable<Errdef>, rules: Rules | undefined): string[] {
  // Joining makes each line one flat string. As it is built, it keeps a dozen pieces alive.
  return Array.from(errdefs, (errdef) => [formatErrdef(errdef, rules), ''].join('\n').slice(0, -1));
}

function checkedShell(shell: string): string {
  if (/^\/[^\s\p{Cc}]+$/u.test(shell)) return shell;
  throw new InputError(
    `a #! line cannot name ${JSON.stringify(shell)}: give --shell an absolute path without spaces`,
  );
}
