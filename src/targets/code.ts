// Which of a driver's instructions run. They are numbered from 0, through all of its modules.
import type { Runs } from '../support/runs.js';

export interface CodeFunction {
  /** As in the source, so it takes in the parts that the compiler has split off. */
  readonly name: string;
  readonly module: string;
  /** Where it begins, if there is line information. The file is an index. */
  readonly file?: number | undefined;
  readonly line?: number | undefined;
  /** Whether its module hands its address to others. */
  readonly isEntryPoint?: boolean | undefined;
}

export interface Definition {
  readonly name: string;
  /** Its first line that has code. */
  readonly line: number;
}

export interface CodeFile {
  /** Absolute, unless the compiler ran on another host. */
  readonly path: string;
  /** Undefined where the file is not at hand. */
  readonly text?: string | undefined;
  /** In order, and with the functions that were inlined everywhere. */
  readonly definitions: readonly Definition[];
}

/** So many instructions in a row, of one function and, where that is known, of one line. */
export type CodePiece = readonly [count: number, owner: number, file?: number, line?: number];

/** What each instruction of one build belongs to. */
export interface CodeMap {
  /** A digest of the code and its source. It does not depend on where they lie. */
  readonly build: string;
  /** The driver's, and then its libraries. */
  readonly modules: readonly string[];
  readonly functions: readonly CodeFunction[];
  readonly files: readonly CodeFile[];
  readonly pieces: readonly CodePiece[];
}

export interface MeasuredCode {
  readonly map: CodeMap;
  /** What ran from the loading of the modules to their unloading, with no fault. */
  readonly faultFree: Runs;
  /** What else the subtest that has just ended ran. Undefined where the machine died with it. */
  beyond(): Promise<Runs | undefined>;
}

export interface UnmeasuredCode {
  /** Why not, and any cure. */
  readonly unmeasured: string;
}

export interface CodeMeasurement {
  /** Follows the fault-free subtest at once, and a `reset` must follow it. A machine that cannot tell lacks it. */
  measureCode?(): Promise<MeasuredCode | UnmeasuredCode>;
}

/** Some instructions of one build. */
export interface RanCode extends Pick<CodeMap, 'build'> {
  readonly ran: Runs;
}
