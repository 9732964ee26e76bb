import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import type { Socket } from 'node:net';
import { HarnessError } from '../../../support/errors.js';
import { TimeLimit } from './time-limit.js';
import { answers, commands, decodeQuestion, QUESTION_HEAD, type Question } from './wire.js';

export interface Launch {
  readonly qemu: string;
  readonly args: readonly string[];
  readonly cwd: string;
  readonly tap: string;
  /** Set where the tap is to turn the device into a stand-in. `model` is the command that runs the user's. */
  readonly standIn?: { readonly model?: readonly [string, ...string[]] | undefined } | undefined;
}

/** The harness's end of the conversation with the tap. */
export interface Line {
  /** Sends commands that end in an answer, and waits for the tap's next question. With none, gives the one that is open. */
  exchange(sent: readonly Buffer[]): Promise<Question>;
}

/** Brings the machine to a stop, whatever it is doing. */
export async function stopMachine(line: Line): Promise<Question> {
  let question = await line.exchange([]);
  let next = [commands.rules([]), commands.stop(), answers.bytes()];
  for (; question.kind !== 'stopped'; next = [answers.bytes()]) question = await line.exchange(next);
  return question;
}

/** A guest that spins still gives signs of life. Only QEMU itself, stuck in a device model, is silent this long. */
const SILENCE_SECONDS = 30;
const KEPT_STDERR = 8000;
/** Where QEMU or a model gives up, it says why, and then prints all of the processor's registers. */
const MODEL_GAVE_UP = /(hardware error|fatal): .*/;

/** One QEMU process with the tap in it. It dies with this process, however that ends. */
export class Emulator implements Line {
  /** The end of what QEMU has written to standard error. */
  stderr = '';
  private readonly child: ChildProcess;
  private readonly model: ChildProcess | undefined;
  private readonly link: Socket;
  /** The question that the tap waits for an answer to. */
  private unanswered: Question | undefined;
  private readonly gone: Promise<void>;
  private readonly silence: NodeJS.Timeout;
  private received: Buffer = Buffer.alloc(0);
  private death: HarnessError | undefined;
  private wake: (() => void) | undefined;

  constructor({ qemu, args, cwd, tap, standIn }: Launch) {
    const [program, ...words] = standIn?.model ?? [];
    // Its standard input is the socket to the tap. What the model prints is for its author.
    if (program) this.model = spawn(program, words, { stdio: ['pipe', 2, 2], detached: true });
    // LD_PRELOAD cannot name a path with a space or colon in it, so the tap goes by descriptor.
    const library = openSync(tap, 'r');
    this.child = spawn(qemu, args, {
      cwd,
      env: {
        ...process.env,
        LD_PRELOAD: '/proc/self/fd/4',
        TH_STAND_IN: standIn && (program ? 'model' : 'replay'),
      },
      stdio: ['ignore', 'ignore', 'pipe', 'pipe', library, this.model?.stdin ?? 'ignore'],
      // Ctrl-C is for the harness, which then closes the machine.
      detached: true,
    });
    closeSync(library);
    this.model?.stdin?.destroy();
    this.model?.on('error', (error) => this.end(`the device's model did not start: ${error.message}`));
    this.model?.on('exit', (status, signal) => {
      if (status !== 0) this.end(`the device's model ended with ${signal ?? `status ${status}`}`);
    });
    this.child.stderr?.setEncoding('utf8').on('data', (text: string) => {
      this.stderr = (this.stderr + text).slice(-KEPT_STDERR);
    });
    this.link = this.child.stdio[3] as Socket;
    this.link.on('error', () => this.child.kill('SIGKILL'));
    this.link.on('data', (bytes: Buffer) => {
      this.received = this.received.length ? Buffer.concat([this.received, bytes]) : bytes;
      this.wake?.();
    });
    this.child.on('error', (error) => this.end(`QEMU did not start: ${error.message}`));
    this.gone = new Promise((resolve) => {
      this.child.on('close', (status, signal) => {
        this.end(this.lastWords(signal ?? `status ${status}`));
        resolve();
      });
    });
    this.silence = setTimeout(() => {
      if (this.wake) this.end(`QEMU stood still for ${SILENCE_SECONDS} s, as when a device's model loops`);
    }, SILENCE_SECONDS * 1000).unref();
  }

  get isDead(): boolean {
    return this.death !== undefined;
  }

  get isWaiting(): boolean {
    return this.unanswered !== undefined && !this.isDead;
  }

  async exchange(sent: readonly Buffer[]): Promise<Question> {
    if (sent.length === 0 && this.unanswered) return this.unanswered;
    const open = this.unanswered;
    this.unanswered = undefined;
    const limit = TimeLimit.current;
    if (limit?.signal.aborted) this.end(limit.signal.reason);
    const began = performance.now();
    if (!this.death) {
      this.link.write(Buffer.concat(sent));
      this.silence.refresh();
    }
    for (;;) {
      if (this.death) throw this.death;
      const { received } = this;
      if (received.length >= QUESTION_HEAD && received.length >= received.readUInt32LE(0)) {
        this.received = Buffer.alloc(0);
        limit?.spend((performance.now() - began) / 1000);
        const question = decodeQuestion(received);
        this.unanswered = question.kind === 'reply' ? open : question;
        return question;
      }
      await new Promise<void>((resolve) => {
        this.wake = resolve;
      });
      this.wake = undefined;
    }
  }

  close(): Promise<void> {
    this.end('the machine was closed');
    return this.gone;
  }

  private end(reason: string): void {
    this.death ??= new HarnessError(reason);
    clearTimeout(this.silence);
    this.child.kill('SIGKILL');
    this.model?.kill('SIGKILL');
    this.wake?.();
  }

  private lastWords(how: string): string {
    const ofModel = /^tap: (the device's model failed.*)/ms.exec(this.stderr)?.[1];
    if (ofModel) return ofModel.trimEnd();
    const missing = /undefined symbol: (\w+)/.exec(this.stderr)?.[1];
    if (missing) return `this QEMU does not export ${missing}: use a build with modules, such as Debian's`;
    const said = MODEL_GAVE_UP.exec(this.stderr)?.[0] ?? this.stderr.trim().split('\n').slice(-4).join('; ');
    return `QEMU ended with ${how}${said && `: ${said}`}`;
  }
}
