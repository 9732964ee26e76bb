import { InputError } from '../support/errors.js';
import type { Trace } from './trace.js';

export interface ReadOptions {
  /** `-n`: names the driver of CSV rows that name none, and of every foreign log. */
  readonly driver?: string | undefined;
  /** `-i`: the instance where the log has none. By default 0. */
  readonly instance?: number | undefined;
  /** `--device`: which device of a Linux or QEMU log. */
  readonly device?: string | undefined;
  /** `--base`: the address of register 0, where the log has addresses and does not say. */
  readonly base?: bigint | undefined;
  /** `--hex`: a CSV's offsets and values are hex even without `0x`. False states that they are decimal. */
  readonly hex?: boolean | undefined;
  /** `--size-unit`: what a CSV's sizes count. */
  readonly sizeUnit?: 'bits' | 'bytes' | undefined;
  /** `--encoding`: for text that is not Unicode. */
  readonly encoding?: string | undefined;
  readonly warn?: ((message: string) => void) | undefined;
}

/** Reads one format. It throws bare `InputError`s, and the `Reading` adds the place. */
export interface FormatReader {
  /** Takes whole UTF-8 lines, each with its LF, and counts them in `Reading.line`. */
  read(block: Buffer): void;
  finish(): Trace;
}

/** How far the reading of a source has come, and what the user said about it. */
export class Reading {
  /** The line in hand, from 1. It is 0 while the source as a whole is the subject. */
  line = 0;
  /** Set before a last line that had no line end, and so may be cut off. */
  isUnterminated = false;
  private readonly warned = new Set<string>();

  constructor(
    public name: string,
    readonly options: ReadOptions,
  ) {}

  /** Moves on to another file of the same trace. */
  begin(name: string): void {
    this.name = name;
    this.line = 0;
    this.isUnterminated = false;
  }

  warn(message: string, line: number = this.line): void {
    this.options.warn?.(InputError.at(this.name, line || undefined, message).message);
  }

  warnOnce(topic: string, message: string, line: number = this.line): void {
    if (!this.warned.has(topic)) this.warn(message, line);
    this.warned.add(topic);
  }

  warnCutOff(): void {
    this.warn('the last line is cut off, so it is left out; the lines above it are kept');
  }

  /** For a last line without a line end that reads well, but would also if it had lost a digit. */
  warnMaybeCutOff(what: string): void {
    this.warn(`the last line has no line end; if the log was cut off here, its ${what} may be incomplete`);
  }

  /** `-n`, or else a stand-in that the user is told about. */
  driverOr(standIn: string): string {
    if (this.options.driver !== undefined) return this.options.driver;
    const message = `the log does not name the driver, so it is called ${JSON.stringify(standIn)}; -n names it`;
    this.warnOnce('driver', message);
    return standIn;
  }

  /** Visits a block's lines, trimmed and unquoted. */
  eachLine(block: Buffer, visit: (line: string) => void): void {
    for (const line of block.toString('utf8', 0, block.length - 1).split('\n')) {
      this.line++;
      visit(unquoted(line));
    }
  }

  /** Gives a reader's error its file and line. */
  locate(error: unknown): unknown {
    return error instanceof InputError
      ? InputError.at(this.name, this.line || undefined, error.message)
      : error;
  }
}

/** A line without the blanks around it, or the marks that a mail or a bug report quotes it with. */
export function unquoted(line: string): string {
  const text = line.trim();
  return text.startsWith('>') ? text.replace(/^[>\s]+/, '') : text;
}

/** A piece of the user's text, short enough for a message. */
export function shown(text: string): string {
  return JSON.stringify(text.length > 40 ? `${text.slice(0, 40)}…` : text);
}
