import { statSync } from 'node:fs';
import { createRequire, SourceMap } from 'node:module';
import { dirname, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { compileFunction } from 'node:vm';
import { parse, type Statement } from 'acorn';
import { simple } from 'acorn-walk';
import type { BuildFailure } from 'esbuild';
import * as ddi from '../../ddi.js';
import { fileError, InputError, messageOf } from '../../support/errors.js';
import { type Backtrace, backtraceOf, MODULE_NAME } from './backtrace.js';

const LOOP_GUARD = '__th_iterate';
const OUR_NAMES = ['th-harness', 'th-harness/ddi'];
const DDI_EXPORTS = Object.freeze({ ...ddi });

export interface CompiledModule {
  /** Runs the module's top level afresh, and gives its exports. Each turn of its loops calls `onLoopTurn`. */
  evaluate(onLoopTurn: () => void): Record<string, unknown>;
  backtrace(error: unknown): Backtrace;
}

/** Compiles a JavaScript or TypeScript module, and all that it imports, into one guarded function. */
export async function compileModule(file: string): Promise<CompiledModule> {
  const { code, map } = await bundle(file);
  const topLevel = compileFunction(guardLoops(code), ['module', 'exports', 'require', LOOP_GUARD], {
    filename: MODULE_NAME,
  });
  const nodeRequire = createRequire(file);
  const require = (name: string): unknown => (OUR_NAMES.includes(name) ? DDI_EXPORTS : nodeRequire(name));
  const backtrace = (error: unknown): Backtrace => backtraceOf(error, map);
  return {
    backtrace,
    evaluate: (onLoopTurn) => {
      const module: { exports: Record<string, unknown> } = { exports: {} };
      try {
        topLevel(module, module.exports, require, onLoopTurn);
      } catch (error) {
        throw InputError.at(
          file,
          undefined,
          [`it failed to load: ${messageOf(error)}`, ...backtrace(error).lines].join('\n'),
        );
      }
      return module.exports;
    },
  };
}

async function bundle(file: string): Promise<{ code: string; map: SourceMap }> {
  const esbuild = await import('esbuild');
  try {
    statSync(file);
    const { outputFiles } = await esbuild.build({
      entryPoints: [file],
      absWorkingDir: dirname(file),
      outfile: 'bundle.js',
      bundle: true,
      write: false,
      format: 'cjs',
      platform: 'node',
      target: 'node20',
      external: OUR_NAMES,
      tsconfigRaw: {},
      banner: { js: '"use strict";' },
      define: { 'import.meta.url': JSON.stringify(pathToFileURL(file).href) },
      sourcemap: 'external',
      sourcesContent: false,
      logLevel: 'silent',
    });
    const output = (ending: string): string =>
      outputFiles.find(({ path }) => path.endsWith(ending))?.text ?? '';
    return { code: output('.js'), map: new SourceMap(JSON.parse(output('.map'))) };
  } catch (error) {
    const [first] = (error as Partial<BuildFailure>).errors ?? [];
    if (!first) throw fileError(file, error);
    if (first.location) {
      const { file: source, line, lineText } = first.location;
      const cause = lineText.includes('\0') ? 'it is saved as UTF-16; save it as UTF-8' : first.text;
      throw InputError.at(resolve(dirname(file), source), line, cause);
    }
    throw InputError.at(
      file,
      undefined,
      `${first.text}; a target is a .json file, or a JavaScript or TypeScript module`,
    );
  } finally {
    await esbuild.stop();
  }
}

/**
 * Starts each loop's body with a call to the guard. An endless loop is then caught after the same
 * number of turns on any host, where a wall-clock limit would call a driver hung on a busy one.
 */
function guardLoops(code: string): string {
  const insertions: [position: number, text: string][] = [];
  const guard = ({ body }: { body: Statement }): void => {
    insertions.push([body.start, `{${LOOP_GUARD}();`], [body.end, '}']);
  };
  simple(parse(code, { ecmaVersion: 'latest', allowHashBang: true }), {
    WhileStatement: guard,
    DoWhileStatement: guard,
    ForStatement: guard,
    ForInStatement: guard,
    ForOfStatement: guard,
  });
  insertions.sort(([a], [b]) => a - b);
  const pieces = insertions.map(
    ([position, text], index) => text + code.slice(position, insertions[index + 1]?.[0]),
  );
  return code.slice(0, insertions[0]?.[0]) + pieces.join('');
}
