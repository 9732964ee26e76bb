import { subscribe } from 'node:diagnostics_channel';
import type { SingleBar } from 'cli-progress';
import { BUILD_PROGRESS, type BuildProgress } from '../targets/target.js';

/** cli-progress ends by restoring the cursor to where the bar began, which is above all that was printed since. */
const SAVE_AND_RESTORE = ['\x1b7', '\x1b8'];

function withoutCursorJumps(stream: NodeJS.WriteStream): NodeJS.WriteStream {
  const write = (text: string): boolean => SAVE_AND_RESTORE.includes(text) || stream.write(text);
  return Object.create(stream, { write: { value: write } });
}

/** A bar with the time left, on standard error where that is a terminal. Elsewhere it shows nothing. */
export class Progress {
  private isShown = false;

  private constructor(private readonly bar: SingleBar | undefined) {}

  static async create(unit = 'subtests'): Promise<Progress> {
    if (!process.stderr.isTTY) return new Progress(undefined);
    const { default: bars } = await import('cli-progress');
    const format = `[{bar}] {value}/{total} ${unit}, {eta_formatted} left`;
    return new Progress(
      new bars.SingleBar({
        format,
        stream: withoutCursorJumps(process.stderr),
        barsize: 30,
        etaBuffer: 200,
        clearOnComplete: true,
        linewrap: true,
        forceRedraw: true,
      }),
    );
  }

  update(done: number, total: number): void {
    if (this.isShown) this.bar?.update(done);
    else this.bar?.start(total, done);
    this.isShown = true;
  }

  /** Lets `print` write whole lines without tearing the bar. */
  above(print: () => void): void {
    if (this.bar && this.isShown) process.stderr.write('\r\x1b[K');
    print();
    if (this.isShown) this.bar?.render();
  }

  stop(): void {
    this.bar?.stop();
    this.isShown = false;
  }
}

/** Shows a bar whenever a target builds a kernel. */
export function showBuilds(): void {
  let bar: Promise<Progress> | undefined;
  subscribe(BUILD_PROGRESS, async (message) => {
    const { done, total } = message as BuildProgress;
    bar ??= Progress.create('files');
    if (done < total) (await bar).update(done, total);
    else (await bar).stop();
  });
}
