import { realpathSync } from 'node:fs';
import { basename } from 'node:path';
import { digestOfBytes } from '../../../support/digest.js';
import { InputError } from '../../../support/errors.js';
import { kindOfPath, readBytes } from '../../../support/files.js';
import { checkCacheSuitsKbuild, withWorkplace } from '../host/cache.js';
import { offersOf } from './kernel-folder.js';
import { kbuildFileIn, kernelTreeAbove, objectsOf } from './makefiles.js';
import { exporterOf, type Recipe, recipesFor } from './projects.js';
import type { WorkCopy } from './work-copy.js';
import { type Outcome, Workshop } from './workshop.js';

export interface BuildRequest {
  readonly source: string;
  readonly headers: string;
  /** In place of what the source says of itself. */
  readonly command?: string | undefined;
  /** The modules that are wanted, the driver first. Empty where that is yet to be chosen. */
  readonly names: readonly string[];
  readonly symbols: readonly string[];
  /** Gets each module while no other build can replace it, and gives a file that lasts. */
  keep(module: string): string;
  note(message: string): void;
}

export interface Build {
  readonly modules: readonly string[];
  /** Its `Module.symvers` files. */
  readonly symbols: readonly string[];
  /** A folder of the kernel builds only the modules that are asked for. These are all that it has. */
  readonly offered?: readonly string[] | undefined;
}

/** It may build once it has the symbols of another directory. */
export class LacksSymbols extends InputError {}

const UNDEFINED_SYMBOL = /modpost: .*?["'](\w+)["'] .*undefined!/;
const copies = new Map<string, WorkCopy>();

/** Builds the modules of a user's directory as that would build them, but in a copy, and for the guest's kernel. */
export async function buildModules(request: BuildRequest): Promise<Build> {
  const { command, names, note } = request;
  const source = realpathSync(request.source);
  const recipes: readonly Recipe[] = command
    ? [{ directory: source, name: 'the given command', command }]
    : recipesFor(source, names[0]);
  const offers = recipes[0]?.name === 'Kbuild' && kernelTreeAbove(source) ? offersOf(source) : undefined;
  const goals = offers?.has(names[0] ?? '')
    ? names.flatMap((name) => offers.get(name)?.goal ?? [])
    : undefined;

  let failure: { recipe: Recipe; errors: string } | undefined;
  for (const recipe of recipes) {
    let outcome = await follow(recipe, goals, request);
    // The kernel's own copy of a neighbour may lack what the user has added to it.
    if (goals && UNDEFINED_SYMBOL.test(outcome.errors ?? ''))
      outcome = await follow(recipe, undefined, request);
    const { modules, symbols, errors, reachedKbuild } = outcome;
    if (modules.length > 0) {
      if (failure) note(`${failure.recipe.name} failed, so ${recipe.name} built it:\n${failure.errors}`);
      return { modules, symbols, offered: offers && [...offers.keys()] };
    }
    if (errors === undefined) continue;
    failure ??= { recipe, errors };
    // Another recipe would compile the same code under other flags, and so not what its user has.
    if (reachedKbuild) break;
  }
  if (!failure) throw InputError.at(request.source, undefined, `it builds no module: ${cureFor(source)}`);
  const option = offers?.get(names[0] ?? '')?.condition;
  const hint = hintFor(failure.errors, option, request.headers);
  const message = `${request.source} does not build, by ${failure.recipe.name}:\n${failure.errors}${hint}`;
  const symbol = UNDEFINED_SYMBOL.exec(failure.errors)?.[1];
  if (!symbol) throw new InputError(message);
  const cure =
    'If another directory exports it, check the one above both, or list both in "modules" of a target file.';
  return (
    (await withExporter(symbol, source, request)) ?? Promise.reject(new LacksSymbols(`${message}\n${cure}`))
  );
}

/** Builds again, after another project of the same repository that has the symbol. */
async function withExporter(symbol: string, root: string, request: BuildRequest): Promise<Build | undefined> {
  const source = request.command ? undefined : exporterOf(root, symbol);
  if (!source) return undefined;
  const core = await buildModules({ ...request, source, names: [] });
  const symbols = [...new Set([...request.symbols, ...core.symbols])];
  if (symbols.length === request.symbols.length) return undefined;
  const build = await buildModules({ ...request, symbols });
  return { modules: [...core.modules, ...build.modules], symbols: [...core.symbols, ...build.symbols] };
}

/** The user's own file for one that was compiled, unless the build made or changed it. */
export function sourceFileOf(compiled: string): string {
  const originals = [...copies.values()].flatMap((copy) => copy.originalOf(compiled) ?? []);
  const isSame = (file: string): boolean =>
    kindOfPath(file) === 'file' && (!kindOfPath(compiled) || readBytes(file).equals(readBytes(compiled)));
  return originals.find(isSame) ?? compiled;
}

function follow(
  recipe: Recipe,
  goals: readonly string[] | undefined,
  { headers, symbols, keep, note }: BuildRequest,
): Promise<Outcome> {
  checkCacheSuitsKbuild();
  return withWorkplace(`build-${digestOfBytes(recipe.directory, recipe.command, headers)}`, async (place) => {
    const workshop = new Workshop(place, recipe, headers);
    copies.set(place, workshop.copy);
    const outcome = await workshop.build({ goals, symbols }, note);
    return { ...outcome, modules: outcome.modules.map(keep) };
  });
}

function hintFor(errors: string, option: string | undefined, headers: string): string {
  if (option && /No rule to make target .*\.k?o'/.test(errors))
    return `\nIf the guest's kernel does not have ${option}=m, give --build '${commandWith([option])}'`;
  return /:\d+: (fatal )?error: /.test(errors)
    ? `\nThe compiler refuses this source under ${basename(headers)}. If it is written for another kernel, give --kernel.`
    : '';
}

function cureFor(source: string): string {
  const options = new Set(objectsOf(kbuildFileIn(source)).flatMap(({ condition }) => condition ?? []));
  return options.size > 0 && options.size < 5
    ? `the guest's kernel does not have ${[...options].join(' or ')} as a module; give --build '${commandWith([...options])}'`
    : 'set obj-m in its Kbuild, or give the command with --build';
}

function commandWith(options: readonly string[]): string {
  return `make -C $KDIR M=$PWD ${options.map((option) => `${option}=m`).join(' ')}`;
}
