import { fixupVariables } from '../campaign/course.js';
import { handleName, isDma } from '../errdef/access.js';
import { canMatch, type Errdef, errdefFrom } from '../errdef/errdef.js';
import { describeFailure } from '../errdef/incident.js';
import { InputError } from '../support/errors.js';
import { findDevice, findDevices } from '../targets/devices.js';
import {
  type ErrdefCommand,
  isMachineCommand,
  type MachineCommand,
  manageMachine,
} from '../targets/manage.js';
import type { CommandResult, DeviceInstance, Machine, Target } from '../targets/target.js';
import { Definition } from './definition.js';
import { logInstance } from './logging.js';
import type { Request } from './protocol.js';
import type { Session } from './session.js';
import { Station } from './station.js';

/** Stands in for the `bofi` kernel driver: it holds the errdefs, and the machines that they apply to. */
export class Harness {
  private readonly stations = new Map<DeviceInstance, Station>();
  private readonly defined = new Map<
    Definition,
    { stations: Station[]; session: Session; end: () => void }
  >();

  constructor(
    private readonly target: Target,
    private readonly targetFile: string | undefined,
  ) {}

  /** Resolves with the client's exit status. */
  async serve(request: Request, session: Session): Promise<number> {
    switch (request.kind) {
      case 'define': {
        const devices = findDevices(this.target, request.flags);
        const errdef = errdefFrom({ ...request.flags, name: devices[0].driver }, request.rules);
        await this.define(
          errdef,
          devices.map((device) => this.station(device)),
          session,
        );
        return 0;
      }
      case 'log':
        for (const device of findDevices(this.target, request.flags)) {
          await logInstance(this.station(device), request, session, this.targetFile);
        }
        return 0;
      case 'manage': {
        const { command } = request;
        const stations = findDevices(this.target, request.device).map((device) => this.station(device));
        if (!isMachineCommand(command)) return this.obey(stations, command);
        let worst = 0;
        for (const station of stations) worst = Math.max(worst, await this.manage(station, command, session));
        return worst;
      }
      case 'exec': {
        const station = this.station(findDevice(this.target, request.device));
        return this.run(station, session, request.background, (machine) =>
          machine.exec(request.command, request.background),
        );
      }
      case 'fixup': {
        const device = findDevice(this.target, request.device);
        const call = { fixup: request.fixup, variables: fixupVariables(device, request.configure) };
        return this.run(this.station(device), session, request.configure, async (machine) => {
          if (!request.configure) await machine.stopWorkload();
          return machine.runFixup(call);
        });
      }
      default:
        return 0;
    }
  }

  /** While its machines have nothing to do, an errdef's time goes by the wall clock. */
  passIdleTime(seconds: number): void {
    for (const [definition, { stations }] of this.defined) {
      if (!stations.some((station) => station.isRunning)) definition.pass(seconds);
    }
    this.settle();
  }

  async close(): Promise<void> {
    await Promise.allSettled([...this.stations.values()].map((station) => station.close()));
  }

  private station(device: DeviceInstance): Station {
    const station: Station =
      this.stations.get(device) ??
      new Station(this.target, device, (seconds) => {
        for (const definition of station.definitions) definition.pass(seconds);
        this.settle();
      });
    this.stations.set(device, station);
    return station;
  }

  private async define(errdef: Errdef, stations: Station[], session: Session): Promise<void> {
    await this.checkFits(errdef, stations);
    const definition = new Definition(errdef, (line) => session.print(line));
    await new Promise<void>((end) => {
      this.defined.set(definition, { stations, session, end });
      for (const station of stations) station.add(definition);
      session.onInterrupt = () => this.settle();
      this.settle();
    });
  }

  private async checkFits(errdef: Errdef, stations: readonly Station[]): Promise<void> {
    const held = new Set<string>();
    for (const station of stations) {
      // An instance that is being logged comes and goes, and its machine is taken.
      if (station.logging) return;
      const { value } = await station.use(async (machine) => ({
        refusal: machine.refusal(errdef),
        ...(await machine.inspect()),
      }));
      if (value.refusal !== undefined)
        throw new InputError(`this target cannot inject the errdef: ${value.refusal}`);
      const mayAppear = !this.target.seesDmaMappings && errdef.types.some(isDma);
      if (value.state === 'offline' || mayAppear || value.handles.some((handle) => canMatch(errdef, handle)))
        return;
      for (const handle of value.handles) held.add(handleName(handle));
    }
    throw new InputError(
      `the errdef matches no handle of ${errdef.driver}, which holds ${[...held].join(', ') || 'none'}; check -a, -r and -l against th_manage's get_handles`,
    );
  }

  private obey(stations: readonly Station[], command: ErrdefCommand): number {
    for (const definition of new Set(stations.flatMap((station) => [...station.definitions])))
      definition.obey(command);
    for (const { logging } of stations) {
      if (command !== 'start' && command !== 'stop') logging?.report();
      if (command === 'clear_errdefs') logging?.stop();
    }
    // An errdef for every instance may have held back the workloads of others too.
    for (const station of this.stations.values()) station.pump();
    this.settle();
    return 0;
  }

  private async manage(station: Station, command: MachineCommand, session: Session): Promise<number> {
    const { path } = station.device;
    if (command === 'getpath' || (command === 'getstate' && station.logging)) {
      session.print(command === 'getpath' ? path : `${path} online busy`);
      return 0;
    }
    return this.run(station, session, false, async (machine) => {
      const result = await manageMachine(machine, command);
      return command === 'offline' && (await station.powerCycle(machine))
        ? { status: 0, stdout: '', stderr: '' }
        : result;
    });
  }

  private async run(
    station: Station,
    session: Session,
    leavesWorkload: boolean,
    action: (machine: Machine) => Promise<CommandResult>,
  ): Promise<number> {
    const { value, failure } = await station.use(action);
    station.hasWorkload ||= leavesWorkload;
    station.pump();
    session.send({ stdout: value.stdout });
    session.send({ stderr: value.stderr });
    if (!failure) return value.status;
    session.note(`${failure.kind}: ${describeFailure(failure)}`);
    return 1;
  }

  /** Ends each errdef that is over, with its last status. */
  private settle(): void {
    for (const [definition, { stations, session, end }] of this.defined) {
      const isRunning = stations.some((station) => station.isRunning);
      if (!session.isOver && !session.isAlarmed && !definition.isOver(isRunning)) continue;
      this.defined.delete(definition);
      definition.report();
      for (const station of stations) station.remove(definition);
      end();
    }
  }
}
