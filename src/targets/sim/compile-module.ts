import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import { compileFunction } from 'node:vm';
import { parse } from 'acorn';
import * as ddi from '../../ddi.js';
import { InputError, messageOf } from '../../support/errors.js';
import type { SourcePlace } from '../machine.js';
import { type Backtrace, backtraceOf, MODULE_NAME } from './backtrace.js';
import { bundle, OUR_NAMES } from './bundle.js';
import type { Tracer } from './cpu.js';
import { CALL_MARK, instrument, LOOP_GUARD } from './instrument.js';
import { type Frame, SourceIndex } from './source-index.js';
import { STAND_INS, STAND_INS_NAME, synchronousModule } from './synchronous.js';

const DDI_EXPORTS = Object.freeze({ ...ddi });
// The bundler's own helpers name Promise too, and it replaces no global in them.
const PARAMETERS = ['module', 'exports', 'require', LOOP_GUARD, CALL_MARK, STAND_INS_NAME, 'Promise'];

export interface CompiledModule extends Tracer {
  /** Runs the module's top level afresh, and gives its exports. Each turn of its loops calls `onLoopTurn`. */
  evaluate(onLoopTurn: () => void): Record<string, unknown>;
  locate(place: string): SourcePlace | undefined;
}

/** Compiles a JavaScript or TypeScript module, and all that it imports, into one guarded function. */
export async function compileModule(file: string): Promise<CompiledModule> {
  const { code, map } = await bundle(file);
  const tree = parse(code, { ecmaVersion: 'latest', allowHashBang: true });
  const sources = new SourceIndex(code, tree, map, dirname(file));
  const instrumented = instrument(code, tree);
  const topLevel = compileFunction(instrumented.code, PARAMETERS, { filename: MODULE_NAME });
  const nodeRequire = createRequire(file);
  const require = (name: string): unknown =>
    OUR_NAMES.includes(name) ? DDI_EXPORTS : synchronousModule(name, nodeRequire(name));

  const lineStarts = [0, ...Array.from(instrumented.code.matchAll(/\n/g), ({ index }) => index + 1)];
  const frameAt = (line: number, column: number): Frame | undefined =>
    sources.frameAt(instrumented.originalPosition((lineStarts[line - 1] ?? 0) + column - 1));
  const backtrace = (error: unknown): Backtrace => backtraceOf(error, frameAt);

  const latestCall = { position: 0 };
  const markCall = (position: number, argument: unknown): unknown => {
    latestCall.position = position;
    return argument;
  };

  return {
    latestCall,
    backtrace,
    frameAt: (position) => sources.frameAt(position),
    locate: (place) => sources.locate(place),
    evaluate: (onLoopTurn) => {
      const module: { exports: Record<string, unknown> } = { exports: {} };
      try {
        topLevel(module, module.exports, require, onLoopTurn, markCall, STAND_INS, STAND_INS.Promise);
      } catch (error) {
        const lines = [`it failed to load: ${messageOf(error)}`, ...backtrace(error).lines];
        throw InputError.at(file, undefined, lines.join('\n'));
      }
      return module.exports;
    },
  };
}
