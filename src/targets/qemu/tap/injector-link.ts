import { type Access, type AccessType, type Handle, isDma, kindOf } from '../../../access/access.js';
import { scopeEnd } from '../../../access/scope.js';
import { ALL_ONES } from '../../../errdef/numbers.js';
import { defaultOperation, masksOf } from '../../../errdef/operators.js';
import type { Injection } from '../../../injector/injection.js';
import { Injector, RECENT_ACCESSES } from '../../../injector/injector.js';
import {
  accessesIn,
  answers,
  type CallerLookup,
  commands,
  type Question,
  type Rule,
  subjectOf,
  type TappedAccess,
} from './wire.js';

const NOBODY = new Injector();

/** Puts an injector behind the tap: its errdefs become rules, and the tap's questions its decisions. */
export class InjectorLink {
  injector: Injector | undefined;
  /** Whether any fault has fired since the guest was restored. */
  hasFaulted = false;
  /** Whether the overlay lies on the device's DMA. It does only while that is logged or faulted. */
  coversDma = false;
  /** Whether the tap is to bring every access, as it does for a log. */
  bringsAll = false;
  private seesCalls = false;
  private allowsDma = false;
  private renumbers = false;
  /** The errdefs that were started at the last `watch`, and whether one that faulted an interrupt has gone since. */
  private started: readonly Injection[] = [];
  private isLifted = false;
  /** The guest time that access times count from. */
  origin = 0;
  /** The injections behind the rules that the tap holds. */
  private ruled: readonly Injection[] = [];
  private readonly handles = new Map<string, Handle>();

  constructor(
    private readonly barSizes: readonly number[] = [],
    private readonly callerOf?: CallerLookup,
  ) {}

  get hasMissed(): boolean {
    return !this.hasFaulted && this.ruled.length > 0;
  }

  get registerSets(): Handle[] {
    return this.barSizes.flatMap((size, number) =>
      size ? [this.handleOf({ type: 'pio_r', handle: number })] : [],
    );
  }

  /** Of the few accesses that the injector keeps, those from this guest time on. */
  accessesSince(start: number): Access[] {
    return (this.injector ?? NOBODY).recentAccesses().filter(({ time = 0 }) => this.origin + time >= start);
  }

  watch(injector: Injector | undefined, time: number, allowsDma: boolean): void {
    if (!this.injector) {
      this.origin = time;
      this.renumbers = true;
      this.handles.clear();
    }
    const started = injector?.injections.filter(({ active }) => active) ?? [];
    this.isLifted ||= this.started.some((each) => each.fault?.type === 'intr' && !started.includes(each));
    this.started = started;
    this.injector = injector;
    this.allowsDma = allowsDma;
  }

  /** The commands that bring the tap up to date with the injector. */
  brief(): Buffer[] {
    const { log, injections } = this.injector ?? NOBODY;
    const wanted = [log, ...injections.filter(isLive).map(({ errdef }) => errdef)];
    this.coversDma = this.allowsDma && (this.bringsAll || wanted.some((each) => each?.types.some(isDma)));
    this.seesCalls = this.bringsAll || wanted.some((each) => each?.types.includes('call'));
    const watch = commands.watch(
      this.bringsAll || log !== undefined,
      this.coversDma,
      this.renumbers,
      this.isLifted,
      this.seesCalls,
    );
    this.renumbers = this.isLifted = false;
    return [watch, this.rules()];
  }

  /** Takes in what the tap saw and did since its last question. */
  catchUp({ settled, batch, reader }: Question): void {
    const { injector } = this;
    if (!injector) return;
    for (const [index, injection] of this.ruled.entries()) {
      injection.meet(settled[index]?.accesses ?? 0);
      if (settled[index]?.hasChanged) injection.hasChanged = true;
    }
    if (reader) this.noteReader(this.callerOf?.(reader.instruction, 0), reader.offset);
    // An endless poll makes millions of accesses after its log is full.
    const isSpared = (type: AccessType, handle: number, offset: number): boolean =>
      injector.log?.countIfFull(type, handle, offset) ?? false;
    for (const access of accessesIn(batch, this.origin, this.callerOf, isSpared)) {
      injector.observe(access, this.handleOf(access));
    }
  }

  /** Takes in accesses that a shortcut has skipped. Their times are the guest's own, and none is to be faulted. */
  passOver(skipped: readonly TappedAccess[]): void {
    const seen = skipped.filter(({ type }) =>
      isDma(type) ? this.coversDma : type !== 'call' || this.seesCalls,
    );
    for (const injection of this.ruled) {
      injection.meet(
        seen.filter((each) => injection.matches(each.type, each.handle, each.offset, each.size)).length,
      );
    }
    for (const access of seen.slice(-RECENT_ACCESSES)) {
      const time = (access.time ?? 0) - this.origin;
      this.injector?.observe({ ...access, time }, this.handleOf(access));
    }
  }

  /** The commands that answer a question about an access. */
  decide(question: Question): Buffer[] {
    const injector = this.injector ?? NOBODY;
    const answer = decision(injector, question);
    // Where the access is the driver's own load, it is the reader.
    const load = question.kind === 'transfer' ? injector.recentAccesses().at(-1) : undefined;
    if (load?.type === 'dma_r') this.noteReader(load.caller, load.offset);
    this.hasFaulted ||= injector.injections.some(({ fault }) => fault);
    return [...(injector.isUnplugged ? [commands.unplug()] : []), this.rules(), answer];
  }

  private rules(): Buffer {
    this.ruled = (this.injector?.injections ?? []).filter(isLive);
    return commands.rules(this.ruled.map(ruleFor));
  }

  private noteReader(place: string | undefined, offset: number): void {
    if (place !== undefined)
      for (const each of this.injector?.injections ?? []) each.noteReader(place, offset);
  }

  /** Each attach numbers the DMA handles anew, so a number stands for the longest that had it. */
  private handleOf({ type, handle: number, dma }: Pick<TappedAccess, 'type' | 'handle' | 'dma'>): Handle {
    const kind = kindOf(type);
    const seen = this.handles.get(kind + number);
    if (seen && (dma?.length ?? 0) <= (seen.length ?? 0)) return seen;
    const handle = { kind, number, length: kind === 'pio' ? this.barSizes[number] : undefined, ...dma };
    this.handles.set(kind + number, handle);
    return handle;
  }
}

function isLive({ active, count, failcount }: Injection): boolean {
  return active && count + failcount > 0;
}

/** The tap passes what an errdef counts off, and repeats a register fault once it has fired. */
function ruleFor({ errdef, count, failcount, fault }: Injection): Rule {
  const range = { types: errdef.types, handle: errdef.handle, start: errdef.offset, end: scopeEnd(errdef) };
  if (count > 0 || !fault || errdef.types.some((type) => kindOf(type) !== 'pio')) {
    return { ...range, budget: count, keep: ALL_ONES, flip: 0n, drops: false };
  }
  const operation = errdef.operation ?? defaultOperation('pio_r');
  return { ...range, budget: failcount, ...masksOf(operation), drops: operation.operator === 'NO' };
}

function decision(injector: Injector, question: Question): Buffer {
  const { type, handle, offset, size, value = 0n, continues, bytes } = subjectOf(question);
  if (type === 'intr') return answers.interrupt(injector.interrupt(handle));
  if (type === 'call') return answers.call(injector.call(handle));
  if (type === 'pio_r' || type === 'pio_w') {
    return answers.register(injector.pio(type, handle, offset, size, value));
  }
  // An errdef whose range began in an earlier piece has counted this transfer already.
  const met = injector.injections.filter(
    (injection) =>
      injection.matches(type, handle, offset, size) && !(continues && injection.errdef.offset < offset),
  );
  injector.dma(type, handle, offset, bytes, met);
  return answers.bytes(bytes);
}
