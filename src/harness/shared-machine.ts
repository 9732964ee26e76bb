import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Rules } from '../errdef/errdef.js';
import type { Failure } from '../injector/incident.js';
import type { Injection } from '../injector/injection.js';
import { Injector } from '../injector/injector.js';
import { messageOf } from '../support/errors.js';
import type { DeviceInstance, Machine } from '../targets/machine.js';
import type { Target } from '../targets/target.js';
import type { Definition } from './definition.js';

/** A background workload runs in steps of this much of the target's time, with commands in between. */
const SLICE_SECONDS = 0.25;
/** How long, by the wall clock, a workload under illumos' rules waits for an errdef to be defined. */
const ERRDEF_WAIT_MS = 10_000;

/** One device instance in the background harness: its machine, and the errdefs that apply to it. */
export class SharedMachine {
  readonly definitions = new Set<Definition>();
  /** Changed in place, so that an injector which is in use sees a new errdef at once. */
  readonly injections: Injection[] = [];
  /** Set while a `th_define -a log` has the machine. */
  logging: { report(): void; stop(): void } | undefined;
  private hasWorkload = false;
  /** Set while the workload waits for an errdef that has not been defined yet. */
  private errdefWait: NodeJS.Timeout | undefined;
  private machine: Promise<Machine> | undefined;
  private queue: Promise<unknown> = Promise.resolve();
  private queued = 0;
  private isPumping = false;
  /** Whether an errdef or a failure has left its mark on the machine. */
  private isMarked = false;

  /** @param onTimePassed told after each turn on the machine, with the target's seconds that it took */
  constructor(
    private readonly target: Target,
    readonly device: DeviceInstance,
    private readonly onTimePassed: (seconds: number) => void,
  ) {}

  get isRunning(): boolean {
    return this.queued > 0 || this.isPumping;
  }

  add(definition: Definition): void {
    this.definitions.add(definition);
    this.injections.push(definition.injection);
    this.endErrdefWait();
  }

  /** Sun's runner starts the workload before `th_define`, and in virtual time it would be over by then. */
  addWorkload(rules: Rules): void {
    this.hasWorkload = true;
    this.endErrdefWait();
    if (rules !== 'illumos' || this.definitions.size > 0) return;
    this.errdefWait = setTimeout(() => {
      this.endErrdefWait();
      this.pump();
    }, ERRDEF_WAIT_MS);
  }

  remove(definition: Definition): void {
    if (!this.definitions.delete(definition)) return;
    this.injections.splice(this.injections.indexOf(definition.injection), 1);
    this.isMarked ||= !definition.awaitsStart;
    this.pump();
  }

  /** Takes a turn on the machine, under the errdefs. `failure` is what the driver did wrong in that turn. */
  use<Value>(
    action: (machine: Machine) => Promise<Value>,
  ): Promise<{ value: Value; failure: Failure | undefined }> {
    this.queued++;
    const turn = this.queue.then(async () => {
      let seconds = 0;
      try {
        const machine = await this.boot();
        const injector = new Injector(this.injections);
        await machine.watch(injector);
        const start = machine.now();
        const value = await action(machine);
        seconds = Math.max(machine.now() - start, 0);
        this.isMarked ||= injector.failure !== undefined;
        return { value, failure: injector.failure };
      } finally {
        this.queued--;
        this.onTimePassed(seconds);
      }
    });
    this.queue = turn.catch(() => {});
    return turn;
  }

  /**
   * After `offline` with no errdef in force, a machine that faults have touched starts afresh. That
   * revives one that crashed, and keeps each subtest of the portable loop from seeing the one before.
   */
  async powerCycle(machine: Machine): Promise<boolean> {
    if (!(this.isMarked || machine.halted) || this.injections.some(({ active }) => active)) return false;
    this.isMarked = false;
    await machine.reset();
    return machine.offline();
  }

  /** Lets the background workload run, unless an errdef has yet to be started. */
  pump(): void {
    if (this.isPumping || !this.mayPump) return;
    this.isPumping = true;
    void this.runSlices()
      .catch((error: unknown) => {
        this.hasWorkload = false;
        console.error(messageOf(error));
      })
      .finally(() => {
        this.isPumping = false;
        this.onTimePassed(0);
        this.pump();
      });
  }

  async close(): Promise<void> {
    await (await this.machine)?.close();
  }

  private get mayPump(): boolean {
    return (
      this.hasWorkload && !this.errdefWait && ![...this.definitions].some(({ awaitsStart }) => awaitsStart)
    );
  }

  private endErrdefWait(): void {
    clearTimeout(this.errdefWait);
    this.errdefWait = undefined;
  }

  private async runSlices(): Promise<void> {
    while (this.mayPump) {
      await this.use(async (machine) => {
        if (this.mayPump) this.hasWorkload = (await machine.runWorkload(SLICE_SECONDS)) === 'running';
      });
      await nextTurn();
    }
  }

  private async boot(): Promise<Machine> {
    this.machine ??= this.target.boot(this.device);
    try {
      return await this.machine;
    } catch (error) {
      this.machine = undefined;
      throw error;
    }
  }
}
