import type { Errdef } from '../../errdef/errdef.js';
import { describeFailure } from '../../injector/incident.js';
import { Injector } from '../../injector/injector.js';
import { HarnessError } from '../../support/errors.js';
import { isSameName } from '../../support/text.js';
import type {
  CommandResult,
  DeviceInstance,
  FixupCall,
  Machine,
  MachineState,
  Prelude,
  SourcePlace,
  WorkloadState,
} from '../machine.js';
import { SECOND } from './cpu.js';
import { callErrorHandler } from './error-handler.js';
import { HostFixups } from './host/fixups.js';
import { Kernel } from './kernel.js';
import type { TargetModule } from './loader.js';
import { runIdle, runTasks, Task } from './tasks.js';

const FOREGROUND_LIMIT_SECONDS = 600;

export class SimulatedMachine implements Machine {
  readonly pci = undefined;
  readonly shortcuts = undefined;
  complaint = '';
  private booted: Kernel | undefined;
  private isWatched = false;
  private background: Task[] = [];
  private readonly host: HostFixups = new HostFixups(this, (command) => this.start(command));

  constructor(
    private readonly module: TargetModule,
    readonly device: DeviceInstance,
  ) {}

  get halted(): boolean {
    return this.kernel.cpu.halted;
  }

  now(): number {
    return this.kernel.cpu.now / SECOND;
  }

  async reset(prelude?: Prelude): Promise<void> {
    await this.stopWorkload();
    const { driver: name, instance } = this.device;
    const driver = this.module.evaluate().find((candidate) => isSameName(candidate.name, name));
    if (!driver) throw new HarnessError(`the target module no longer exports ${name}`);
    this.booted = new Kernel(driver, { name, instance }, this.module);
    this.isWatched = false;
    this.booted.attach();
    const { failure } = this.booted.cpu.injector;
    if (failure)
      throw new HarnessError(`${name} fails at boot, before any fault: ${describeFailure(failure)}`);
    await prelude?.run();
  }

  refusal({ types }: Errdef): string | undefined {
    return types.every((type) => type === 'call') ? "only Linux's calls can be faulted" : undefined;
  }

  async watch(injector: Injector | undefined): Promise<void> {
    const { kernel } = this;
    if (!this.isWatched) kernel.origin = kernel.cpu.now;
    this.isWatched = injector !== undefined;
    kernel.cpu.injector = injector ?? new Injector();
    kernel.cpu.injector.onHandleFault = (handle) => callErrorHandler(kernel, handle);
  }

  async online(): Promise<boolean> {
    this.kernel.attach();
    return this.kernel.isAttached && !this.halted;
  }

  async offline(): Promise<boolean> {
    this.kernel.detach();
    if (this.kernel.isAttached) return false;
    for (const task of this.background.splice(0)) task.end(1, 'the instance went offline');
    return !this.halted;
  }

  async inspect(): Promise<MachineState> {
    const { attachment, isAttached } = this.kernel;
    const isDown = this.halted || attachment.state === 'down';
    return {
      state: isDown ? 'down' : isAttached ? 'online' : 'offline',
      busy: !this.halted && (this.hasTasks || this.host.isBusy),
      handles: [...attachment.resources.keys()].flatMap(({ handle }) => handle ?? []),
    };
  }

  runFixup(call: FixupCall): Promise<CommandResult> {
    return this.host.run(call);
  }

  async exec(command: readonly string[], background: boolean): Promise<CommandResult> {
    if (this.halted) return { status: 1, stdout: '', stderr: 'the machine has halted\n' };
    if (background) return this.start(command).result ?? { status: 0, stdout: '', stderr: '' };
    const task = new Task(this.kernel, command);
    await runTasks(this.kernel, [task], this.kernel.cpu.now + FOREGROUND_LIMIT_SECONDS * SECOND);
    return task.end(1, `still running after ${FOREGROUND_LIMIT_SECONDS} s; give it --background`);
  }

  async runWorkload(seconds: number): Promise<WorkloadState> {
    const { kernel, host } = this;
    const deadline = kernel.cpu.now + seconds * SECOND;
    // While only the host has work, virtual time stands still and the wall clock keeps the limit.
    const wallDeadline = performance.now() + seconds * 1000;
    do await runTasks(kernel, this.background, deadline);
    while (!this.halted && !this.hasTasks && (await host.advance(wallDeadline)));

    if (this.halted) return 'failed';
    if (this.hasTasks || host.isBusy) return 'running';
    const ended = this.background.splice(0);
    this.complaint = ended.map(({ result }) => result?.stderr).join('');
    if (ended.length === 0) return 'none';
    return ended.every(({ result }) => result?.status === 0) ? 'ok' : 'failed';
  }

  async stopWorkload(): Promise<void> {
    this.background = [];
    this.host.stop();
  }

  async pause(seconds: number): Promise<void> {
    await runIdle(this.kernel, this.kernel.cpu.now + seconds * SECOND);
  }

  async locate(place: string): Promise<SourcePlace | undefined> {
    return this.module.locate(place);
  }

  async close(): Promise<void> {
    if (this.booted) this.booted.cpu.halted = true;
    this.host.close();
  }

  private get kernel(): Kernel {
    if (!this.booted) throw new HarnessError('the machine has not been reset');
    return this.booted;
  }

  private get hasTasks(): boolean {
    return this.background.some(({ result }) => !result);
  }

  private start(command: readonly string[]): Task {
    const task = new Task(this.kernel, command);
    this.background.push(task);
    return task;
  }
}
