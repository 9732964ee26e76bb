import { handleName, isDma } from '../access/access.js';
import { canMatch, type Errdef, type Rules } from '../errdef/errdef.js';
import { describeFailure } from '../injector/incident.js';
import { fixupVariables } from '../subtest/steps.js';
import { InputError } from '../support/errors.js';
import { findDevice, findDevices } from '../targets/devices.js';
import type { CommandResult, DeviceInstance, Machine } from '../targets/machine.js';
import {
  type ErrdefCommand,
  isMachineCommand,
  type MachineCommand,
  manageMachine,
} from '../targets/manage.js';
import { capabilitiesOf } from '../targets/registry.js';
import type { Target } from '../targets/target.js';
import { Definition } from './definition.js';
import { logInstance } from './logging.js';
import type { Request } from './protocol.js';
import type { Session } from './session.js';
import { SharedMachine } from './shared-machine.js';

/** Stands in for the `bofi` kernel driver: it holds the errdefs, and the machines that they apply to. */
export class Harness {
  private readonly machines = new Map<DeviceInstance, SharedMachine>();
  private readonly defined = new Map<
    Definition,
    { machines: SharedMachine[]; session: Session; end: () => void }
  >();

  constructor(
    private readonly target: Target,
    private readonly targetFile: string | undefined,
  ) {}

  /** Resolves with the client's exit status. */
  async serve(request: Request, session: Session): Promise<number> {
    switch (request.kind) {
      case 'define':
        await this.define(request, session);
        return 0;
      case 'log':
        for (const device of findDevices(this.target, request.flags)) {
          await logInstance(this.machineOf(device), request, session, this.targetFile);
        }
        return 0;
      case 'manage': {
        const { command } = request;
        const machines = findDevices(this.target, request.device).map((device) => this.machineOf(device));
        if (!isMachineCommand(command)) return this.obey(machines, command);
        let worst = 0;
        for (const shared of machines) worst = Math.max(worst, await this.manage(shared, command, session));
        return worst;
      }
      case 'exec': {
        const shared = this.machineOf(findDevice(this.target, request.device));
        const { command, background, rules } = request;
        return this.run(
          shared,
          session,
          (machine) => machine.exec(command, background),
          background ? rules : undefined,
        );
      }
      case 'fixup': {
        const device = findDevice(this.target, request.device);
        const call = { fixup: request.fixup, variables: fixupVariables(device, request.configure) };
        const runFixup = async (machine: Machine): Promise<CommandResult> => {
          if (!request.configure) await machine.stopWorkload();
          return machine.runFixup(call);
        };
        return this.run(
          this.machineOf(device),
          session,
          runFixup,
          request.configure ? request.rules : undefined,
        );
      }
      default:
        return 0;
    }
  }

  /** While its machines have nothing to do, an errdef's time goes by the wall clock. */
  passIdleTime(seconds: number): void {
    for (const [definition, { machines }] of this.defined) {
      if (!machines.some((shared) => shared.isRunning)) definition.pass(seconds);
    }
    this.settle();
  }

  async close(): Promise<void> {
    await Promise.allSettled([...this.machines.values()].map((shared) => shared.close()));
  }

  private machineOf(device: DeviceInstance): SharedMachine {
    const shared: SharedMachine =
      this.machines.get(device) ??
      new SharedMachine(this.target, device, (seconds) => {
        for (const definition of shared.definitions) definition.pass(seconds);
        this.settle();
      });
    this.machines.set(device, shared);
    return shared;
  }

  private async define(
    { flags, rules }: Extract<Request, { kind: 'define' }>,
    session: Session,
  ): Promise<void> {
    const devices = findDevices(this.target, flags);
    const [{ driver, instance }] = devices;
    const machines = devices.map((device) => this.machineOf(device));
    const definition = new Definition({ ...flags, name: driver }, rules, (line) => session.print(line));
    await this.checkFits(definition.injection.errdef, machines);
    await new Promise<void>((end) => {
      this.defined.set(definition, { machines, session, end });
      for (const shared of machines) shared.add(definition);
      session.send({ startedBy: [driver, String(instance), 'start'] });
      session.onInterrupt = () => this.settle();
      this.settle();
    });
  }

  private async checkFits(errdef: Errdef, machines: readonly SharedMachine[]): Promise<void> {
    const held = new Set<string>();
    for (const shared of machines) {
      // An instance that is being logged comes and goes, and its machine is taken.
      if (shared.logging) return;
      const { value } = await shared.use(async (machine) => ({
        refusal: machine.refusal(errdef),
        ...(await machine.inspect()),
      }));
      if (value.refusal !== undefined)
        throw new InputError(`this target cannot inject the errdef: ${value.refusal}`);
      const mayAppear = !capabilitiesOf(this.targetFile).seesDmaMappings && errdef.types.some(isDma);
      if (value.state === 'offline' || mayAppear || value.handles.some((handle) => canMatch(errdef, handle)))
        return;
      for (const handle of value.handles) held.add(handleName(handle));
    }
    throw new InputError(
      `the errdef matches no handle of ${errdef.driver}, which holds ${[...held].join(', ') || 'none'}; check -a, -r and -l against th_manage's get_handles`,
    );
  }

  private obey(machines: readonly SharedMachine[], command: ErrdefCommand): number {
    for (const definition of new Set(machines.flatMap((shared) => [...shared.definitions])))
      definition.obey(command);
    for (const { logging } of machines) {
      if (command !== 'start' && command !== 'stop') logging?.report();
      if (command === 'clear_errdefs') logging?.stop();
    }
    // An errdef for every instance may have held back the workloads of others too.
    for (const shared of this.machines.values()) shared.pump();
    this.settle();
    return 0;
  }

  private async manage(shared: SharedMachine, command: MachineCommand, session: Session): Promise<number> {
    const { path } = shared.device;
    if (command === 'getpath' || (command === 'getstate' && shared.logging)) {
      session.print(command === 'getpath' ? path : `${path} online busy`);
      return 0;
    }
    return this.run(shared, session, async (machine) => {
      const result = await manageMachine(machine, command);
      return command === 'offline' && (await shared.powerCycle(machine))
        ? { status: 0, stdout: '', stderr: '' }
        : result;
    });
  }

  /** @param workloadRules those of a client whose action leaves a workload in the background */
  private async run(
    shared: SharedMachine,
    session: Session,
    action: (machine: Machine) => Promise<CommandResult>,
    workloadRules?: Rules,
  ): Promise<number> {
    const { value, failure } = await shared.use(action);
    if (workloadRules) shared.addWorkload(workloadRules);
    shared.pump();
    session.send({ stdout: value.stdout });
    session.send({ stderr: value.stderr });
    if (!failure) return value.status;
    session.note(`${failure.kind}: ${describeFailure(failure)}`);
    return 1;
  }

  /** Ends each errdef that is over, with its last status. */
  private settle(): void {
    for (const [definition, { machines, session, end }] of this.defined) {
      const isRunning = machines.some((shared) => shared.isRunning);
      if (!session.isOver && !session.isAlarmed && !definition.isOver(isRunning)) continue;
      this.defined.delete(definition);
      definition.report();
      for (const shared of machines) shared.remove(definition);
      end();
    }
  }
}
