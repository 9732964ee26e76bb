import { spawn } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join, relative } from 'node:path';
import { commandId } from '../../../support/command-id.js';
import { digestOfBytes } from '../../../support/digest.js';
import { InputError } from '../../../support/errors.js';
import { requireTool } from '../host/tools.js';
import { errorsIn, includeFlagsIn, modulesIn, soughtBy } from './build-output.js';
import { adaptToGuest, BuildEnvironment } from './environment.js';
import { lendRepository } from './git.js';
import { Inputs } from './inputs.js';
import { adaptToHeaders } from './kernel-folder.js';
import { kernelTreeAbove } from './makefiles.js';
import { KBUILD, type Recipe } from './projects.js';
import { changesBetween, type Manifest, manifestOf, WorkCopy } from './work-copy.js';

export interface Order {
  /** In place of all that the recipe builds, these `.ko` files of a kernel's folder. */
  readonly goals?: readonly string[] | undefined;
  /** The `Module.symvers` of modules whose symbols it may use. */
  readonly symbols: readonly string[];
}

export interface Outcome {
  /** In the copy, where the next build replaces them. */
  readonly modules: readonly string[];
  readonly symbols: readonly string[];
  readonly reachedKbuild: boolean;
  readonly errors?: string | undefined;
}

/** What the next build must know of this one. */
interface State {
  readonly manifest: Manifest;
  /** A digest of what makes generated files stale. Kbuild knows nothing of those. */
  readonly setting: string;
  readonly wanted: readonly string[];
  readonly last?: { readonly command: string; readonly order: Order; readonly outcome: Outcome } | undefined;
}

const MOST_TRIES = 8;
/** A Makefile may swallow the status of the Kbuild that it calls. */
const MAKE_ERROR = /^make.*\*\*\* /m;
const LACKS_FILE = /No such file|No rule to make|not found|can't cd/;
/** These differ from one command to the next, or are set by us. */
const PASSING_VARIABLE = /^(_|PWD|OLDPWD|SHLVL|PATH|MAKE\w*|TH_\w+)$/;

/** The place where one recipe is followed for one kernel. Objects stay there, so that Kbuild makes only what is stale. */
export class Workshop {
  readonly copy: WorkCopy;
  private readonly environment: BuildEnvironment;
  private readonly stateFile: string;
  private readonly kernelTree: string | undefined;

  constructor(
    private readonly place: string,
    private readonly recipe: Recipe,
    private readonly headers: string,
  ) {
    this.copy = new WorkCopy(join(place, 'copy'), recipe.directory);
    this.environment = new BuildEnvironment(place, this.copy.root, headers);
    this.stateFile = join(place, 'state.json');
    const tree = kernelTreeAbove(recipe.directory);
    this.kernelTree = tree && this.copy.copyOf(tree);
  }

  /** One command builds once, however many machines it starts. The caller holds the place's lock. */
  async build(asked: Order, note: (message: string) => void): Promise<Outcome> {
    let state = this.readState();
    const last = state?.last?.command === commandId() ? state?.last : undefined;
    const goals = asked.goals && [...new Set([...(last?.order.goals ?? []), ...asked.goals])];
    const isSame = last && `${last.order.symbols}` === `${asked.symbols}`;
    if (isSame && (!last.order.goals || last.order.goals.length === goals?.length)) return last.outcome;

    const order = { ...asked, goals };
    let wanted = state?.wanted ?? [];
    for (let tries = 1; ; tries++) {
      const made = await this.make(order, state, wanted, tries === 1 ? note : () => {});
      const lacked = made.lacked.filter((path) => !wanted.includes(path));
      if (lacked.length === 0 || tries === MOST_TRIES) {
        const command = commandId();
        const { outcome } = made;
        if (made.state)
          this.writeState({ ...made.state, last: command ? { command, order, outcome } : undefined });
        return outcome;
      }
      wanted = [...wanted, ...lacked];
      state = undefined;
    }
  }

  private async make(
    { goals, symbols }: Order,
    before: State | undefined,
    wanted: readonly string[],
    note: (message: string) => void,
  ): Promise<{ outcome: Outcome; lacked: string[]; state: State | undefined }> {
    const { recipe, copy, environment, headers } = this;
    const inputs = new Inputs(recipe.directory, wanted);
    const manifest = manifestOf(inputs.found, before?.manifest);
    const state = { manifest, setting: this.settingOf(inputs), wanted };
    const changed = changesBetween(before?.manifest ?? {}, manifest);
    const isNew = before?.setting !== state.setting || this.startsAfresh(before.manifest, manifest, changed);
    if (isNew || changed.some((path) => manifest[path]?.kind === 'code')) {
      const how = recipe.name === 'Kbuild' ? '' : `, by ${recipe.name}`;
      note(`building ${relative('.', recipe.directory) || '.'} against ${basename(headers)}${how}`);
      if (isNew && this.hasOtherHeaders())
        note("the files of include/ are the guest kernel's, and not this tree's");
    }
    rmSync(this.stateFile, { force: true });
    copy.update(inputs.found, [isNew ? undefined : before.manifest, manifest], (script) =>
      this.adapt(script),
    );
    if (inputs.words.has('git')) lendRepository(recipe.directory, copy);

    const directory = copy.copyOf(recipe.directory);
    const env = { ...environment.setUp(directory, symbols), ...this.kernelTreeFlags() };
    if (isNew && inputs.hasProducts && recipe.clean) await run(recipe.clean, directory, env);
    const prepared = isNew && recipe.prepare ? await run(recipe.prepare, directory, env) : undefined;
    const isReady = prepared?.isDone !== false;
    if (isReady) this.writeState(state);
    // So no module is left of an earlier build, and a Makefile that only looks at dates must ask Kbuild.
    const earlier = modulesIn(copy);
    for (const file of earlier) rmSync(file);
    writeFileSync(environment.calls, '');
    const command = goals
      ? `${KBUILD} ${goals.join(' ')}`
      : this.adapt(Buffer.from(recipe.command)).toString();
    const { isDone, output, errors } = isReady ? await run(command, directory, env) : prepared;

    const calls = [...new Set(readFileSync(environment.calls, 'utf8').match(/.+/g))];
    const modules = isDone ? modulesIn(copy) : [];
    // Its Makefile goes by a stamp of its own, and thinks that all is done.
    if (isDone && !isNew && earlier.length > 0 && modules.length === 0)
      return this.make({ goals, symbols }, undefined, wanted, () => {});
    const hasFailed = !isDone || (modules.length === 0 && MAKE_ERROR.test(errors));
    const places = [...calls, directory];
    const isLacking = hasFailed && isReady && LACKS_FILE.test(errors);
    const verbose = isLacking ? (await run(command, directory, { ...env, KBUILD_VERBOSE: '1' })).output : '';
    const said = errorsIn(errors, copy, places) || errorsIn(output, copy, places);
    return {
      outcome: {
        modules,
        symbols: calls.map((call) => join(call, 'Module.symvers')).filter(existsSync),
        reachedKbuild: calls.length > 0,
        errors: hasFailed ? said : undefined,
      },
      lacked: soughtBy([errors, verbose, isDone ? includeFlagsIn(copy) : ''].join('\n'), copy, places).filter(
        (path) => inputs.lacks(path),
      ),
      state: isReady ? state : undefined,
    };
  }

  /** Turns the places that a script names into those of this build. Its other bytes stay, whatever their encoding. */
  private adapt(script: Buffer): Buffer {
    const { recipe, copy, environment, kernelTree } = this;
    const asBytes = (path: string): string => Buffer.from(path).toString('latin1');
    const source = asBytes(recipe.directory).replace(/\W/g, '\\$&');
    const text = script
      .toString('latin1')
      .replace(new RegExp(`(?:(?<![\\w)}./])|(?<=-[IC]))${source}(?![\\w.-])`, 'g'), () =>
        asBytes(copy.copyOf(recipe.directory)),
      );
    const adapted = adaptToGuest(text, asBytes(environment.root));
    return Buffer.from(adaptToHeaders(adapted, kernelTree && asBytes(kernelTree)), 'latin1');
  }

  /** Neither make nor Kbuild notices a rule that changed, or a new header that hides another. */
  private startsAfresh(before: Manifest, after: Manifest, changed: readonly string[]): boolean {
    return changed.some((path) => {
      const kinds = [before[path]?.kind, after[path]?.kind];
      if (kinds.includes('code') && (this.recipe.prepare || (!before[path] && path.endsWith('.h'))))
        return true;
      if (kinds.includes('script')) return this.recipe.name !== 'Kbuild' || !before[path] || !after[path];
      return kinds.includes('link') || (this.recipe.prepare !== undefined && path.includes('/patches/'));
    });
  }

  private settingOf({ words }: Inputs): string {
    if (this.recipe.name === 'Kbuild') return digestOfBytes(this.place);
    const variables = Object.entries(process.env)
      .filter(([name]) => words.has(name) && !PASSING_VARIABLE.test(name))
      .sort();
    const kernel = ['.config', 'include/generated/utsrelease.h'].map((name) => join(this.headers, name));
    return digestOfBytes(
      this.place,
      JSON.stringify(variables),
      ...kernel.filter(existsSync).map((file) => readFileSync(file)),
    );
  }

  private hasOtherHeaders(): boolean {
    const tree = kernelTreeAbove(this.recipe.directory);
    const own = [this.headers, join(this.headers, 'source')]
      .filter(existsSync)
      .map((path) => realpathSync(path));
    return tree !== undefined && !own.includes(tree);
  }

  /** A driver's trace header is included by its path from the kernel's include/trace. */
  private kernelTreeFlags(): NodeJS.ProcessEnv {
    if (!this.kernelTree) return {};
    const traces = join(this.kernelTree, 'include/trace');
    mkdirSync(traces, { recursive: true });
    return { KCFLAGS: `${process.env.KCFLAGS ?? ''} -idirafter ${traces}` };
  }

  private readState(): State | undefined {
    try {
      return JSON.parse(readFileSync(this.stateFile, 'utf8'));
    } catch {
      return undefined;
    }
  }

  private writeState(state: State): void {
    writeFileSync(this.stateFile, JSON.stringify(state));
  }
}

function run(
  command: string,
  cwd: string,
  env: NodeJS.ProcessEnv,
): Promise<{ isDone: boolean; output: string; errors: string }> {
  const child = spawn(requireTool('bash'), ['-c', command], { cwd, env, stdio: ['ignore', 'pipe', 'pipe'] });
  const said = { output: '', errors: '' };
  const stop = (): void => void child.kill();
  process.on('exit', stop);
  child.stdout.setEncoding('utf8').on('data', (text: string) => {
    said.output += text;
  });
  child.stderr.setEncoding('utf8').on('data', (text: string) => {
    said.errors += text;
  });
  return new Promise((resolve, reject) => {
    child.on('error', (error) => reject(new InputError(`cannot run ${command}: ${error.message}`)));
    child.on('close', (status) => {
      process.off('exit', stop);
      resolve({ isDone: status === 0, ...said });
    });
  });
}
