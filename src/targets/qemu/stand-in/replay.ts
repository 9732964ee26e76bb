import { type Access, kindOf } from '../../../access/access.js';
import { cutToWidth } from '../../../errdef/numbers.js';
import { InputError } from '../../../support/errors.js';
import { counted, figure, hex } from '../../../support/text.js';
import { readTrace } from '../../../trace/read.js';
import type { Trace } from '../../../trace/trace.js';
import { isInTable, MOST_VECTORS, type MsixTable, msixTableAmong } from '../pci/msix.js';
import { LARGEST_BAR } from '../settings/stand-in.js';
import { BARS, type ReplayEvent } from '../tap/wire.js';

/** The rest of a longer trace would only slow every start. */
const MOST_ACCESSES = 1_000_000;
/** For an interrupt in a trace without times. */
const DEFAULT_DELAY = 100e-6;
/** In seconds: longer than any subtest, and far from overflowing the guest's clock. */
const LONGEST_DELAY = 1e6;

type Step = Pick<Access, 'type' | 'handle' | 'offset' | 'size' | 'value' | 'time'>;

/** The register accesses and interrupts of one device, as a stand-in plays them back. */
export class Replay {
  private constructor(
    readonly trace: Trace,
    private readonly steps: readonly Step[],
  ) {}

  static async read(
    file: string,
    driver: string,
    device: string | undefined,
    warn: (message: string) => void,
  ): Promise<Replay> {
    const trace = await readTrace(file, { driver, device, warn }).catch((error: unknown) => {
      if (error instanceof InputError) error.message = error.message.replaceAll('--device', '"traceDevice"');
      throw error;
    });
    const first = trace.sites.find((site) => site.driver === driver) ?? trace.sites[0];
    const steps: Step[] = [];
    trace.scan((index, row) => {
      const site = trace.sites[index];
      if (
        !site ||
        site.driver !== first?.driver ||
        site.instance !== first.instance ||
        !['pio', 'intr'].includes(kindOf(site.type))
      )
        return;
      const step = {
        type: site.type,
        handle: site.handle,
        offset: site.offset,
        size: site.size,
        value: row.value(),
        time: row.time(),
      };
      const stride =
        site.repcount > 1 && trace.handleOf(site).stepping?.includes(site.offset) ? site.size : 0;
      for (let turn = 0; turn < site.repcount && steps.length < MOST_ACCESSES; turn++) {
        steps.push(stride && turn ? { ...step, offset: step.offset + turn * stride } : step);
      }
    });
    if (steps.length === MOST_ACCESSES)
      warn(`only the first ${counted(MOST_ACCESSES, 'access', 'accesses')} are replayed`);
    const replay = new Replay(trace, steps);
    const flaw = replay.flaw();
    if (flaw) throw InputError.at(file, undefined, flaw);
    return replay;
  }

  /** The end of the last register of each register set. */
  get extents(): Map<number, number> {
    const ends = new Map<number, number>();
    for (const { handle, offset, size } of this.registerSteps)
      ends.set(handle, Math.max(ends.get(handle) ?? 0, offset + size));
    return ends;
  }

  /** An mmiotrace holds the kernel's own accesses to the MSI-X table, which show where that is. */
  get msixTable(): MsixTable | undefined {
    return msixTableAmong(this.steps);
  }

  /** Those accesses are not the driver's, and the stand-in serves them itself. */
  without(table: MsixTable): Replay {
    return new Replay(
      this.trace,
      this.steps.filter((step) => !isInTable(step, table)),
    );
  }

  /** For a trace of one register set, where the log may not know which BAR that was. */
  onBar(handle: number): Replay {
    return new Replay(
      this.trace,
      this.steps.map((step) => (step.type === 'intr' ? step : { ...step, handle })),
    );
  }

  /** Each interrupt hangs on the register access before it, and comes as much later as it did. */
  events(): ReplayEvent[] {
    const events: ReplayEvent[] = [];
    const counts = new Map<string, number>();
    let last: { at: Step; nth: number } | undefined;
    for (const step of this.steps) {
      if (step.type !== 'intr') {
        last = { at: step, nth: counts.get(describeStep(step)) ?? 0 };
        counts.set(describeStep(step), last.nth + 1);
        if (step.type === 'pio_r' && step.value !== undefined)
          events.push({ ...last, action: { value: cutToWidth(step.value, step.size) } });
      } else if (last) {
        const delay = (step.time ?? Number.NaN) - (last.at.time ?? Number.NaN);
        // As for any vector that the driver did not set up.
        const vector = step.handle < MOST_VECTORS ? step.handle : 0;
        const action = { vector, delay: delay >= 0 ? Math.min(delay, LONGEST_DELAY) : DEFAULT_DELAY };
        events.push({ ...last, action });
      }
    }
    return events;
  }

  /** How many of the trace's register accesses the driver made in the same order, and that in words. */
  compare(accesses: readonly Access[]): { followed: number; words: string } {
    const expected = this.registerSteps;
    const made = accesses.filter(({ type }) => kindOf(type) === 'pio');
    let followed = 0;
    while (followed < made.length && describeStep(made[followed]) === describeStep(expected[followed]))
      followed++;
    const all = counted(expected.length, 'register access', 'register accesses');
    if (followed === expected.length) return { followed, words: `followed all of the trace's ${all}` };
    const start = `followed the first ${figure(followed)} of the trace's ${all}`;
    const next = made[followed];
    if (!next)
      return { followed, words: `${start}, and stopped before its ${describeStep(expected[followed])}` };
    const where = next.caller ? ` in ${next.caller}` : '';
    return {
      followed,
      words: `${start}, and left it${where} with a ${describeStep(next)}, where the trace has a ${describeStep(expected[followed])}`,
    };
  }

  private get registerSteps(): Step[] {
    return this.steps.filter(({ type }) => type !== 'intr');
  }

  private flaw(): string | undefined {
    const steps = this.registerSteps;
    const stray = steps.find(
      ({ handle, offset, size }) => handle >= BARS || offset >= LARGEST_BAR || size > 8,
    );
    if (stray)
      return `no PCI device takes a ${describeStep(stray)}; sets are BARs 0 to 5, and offsets count from their start`;
    if (steps.some(({ type, value }) => type === 'pio_r' && value !== undefined)) return undefined;
    return 'it has no register read with a value, so there is nothing to replay; try {"blank": "memory"}';
  }
}

function describeStep(step: Step | undefined): string {
  return step ? `${step.size}-byte ${step.type} at ${hex(step.offset)} of register set ${step.handle}` : '';
}
