import { HarnessError, InputError } from '../../../support/errors.js';
import { type Runs, rangesOf, runsOf } from '../../../support/runs.js';
import type { MeasuredCode, RanCode, UnmeasuredCode } from '../../code.js';
import { Agent } from '../guest/agent.js';
import { Guest, Halt } from '../guest/guest.js';
import type { Image } from '../guest/image.js';
import { loadLogOfBoot, sideTap } from '../guest/load-log.js';
import type { Snapshots } from '../guest/snapshots.js';
import { Witness } from '../guest/witness.js';
import { cureFor } from '../host/system.js';
import { findTool } from '../host/tools.js';
import { moduleName } from '../modules/module-files.js';
import { codeMapOf } from '../source/code-map.js';
import { countedModules } from '../source/counted-modules.js';
import type { Emulator, Line } from '../tap/emulator.js';
import type { Bytes, CodeBlock } from '../tap/kernel-tap.js';
import { CodeLayout } from './code-layout.js';

/** Of guest time. To wait out an exit function that hangs would gain nothing. */
const UNLOAD_SECONDS = 10;

const NOTHING: readonly Bytes[] = [];

/** What each QEMU's tap has been told is usual. */
const usualIn = new WeakMap<Emulator, readonly Bytes[]>();

/** Finds out which of the driver's instructions a guest runs. The guest runs none for that, but to unload it. */
export class CodeMeter {
  private readonly counted: readonly string[];
  private layout: CodeLayout | undefined;
  private loadLog: readonly CodeBlock[] = [];
  private seesBlocks = false;

  constructor(
    private readonly image: Image,
    private readonly snapshots: Snapshots,
  ) {
    this.counted = countedModules(image);
  }

  /** Follows each restore of the image, once the modules are loaded. */
  async start(seesBlocks: boolean): Promise<void> {
    const { guest, symbols } = this.snapshots;
    const tap = sideTap(guest);
    if (this.layout?.listing !== symbols.sections)
      this.layout = new CodeLayout(this.counted, symbols.sections);
    this.seesBlocks = seesBlocks;
    this.loadLog = await tap.listLoadLog();
    await tap.measureCode(this.layout.lastingRanges);
  }

  /** @param hasExited whether the driver's exit function has run already, and must not run again */
  async measure(hasExited = false): Promise<MeasuredCode | UnmeasuredCode> {
    const { image, counted, layout } = this;
    if (counted.length === 0)
      return { unmeasured: `${image.driverModule} is built into the kernel, and only modules are measured` };
    if (!findTool('objdump')) return { unmeasured: `it takes objdump: ${cureFor('objdump')}` };
    if (!layout || !this.seesBlocks) return { unmeasured: 'this QEMU was built without plugins' };
    const inSubtest = await this.listBeyond([]);
    if (!inSubtest) return { unmeasured: 'QEMU did not outlive the fault-free subtest' };
    try {
      const { map, offsets } = await codeMapOf(image, counted);
      const instructions = new Instructions(layout, offsets);
      const log = [...loadLogOfBoot(image), ...this.loadLog];
      const inLoading = layout.bytesIn(log, image.modules, (position) => instructions.startsAt(position));
      const usual = unionOf([...inLoading, ...inSubtest, ...(hasExited ? [] : await this.unload())]);
      return {
        map,
        faultFree: instructions.within(usual),
        beyond: async () => {
          const bytes = await this.listBeyond(usual);
          return bytes && instructions.within(bytes);
        },
      };
    } catch (error) {
      // The verdicts stand without it.
      if (error instanceof InputError) return { unmeasured: error.message.replaceAll('\n', ' ') };
      throw error;
    }
  }

  /** The bytes of the driver's code that have run since it was loaded. */
  async ranBytes(): Promise<readonly Bytes[]> {
    return (await this.listBeyond(NOTHING)) ?? [];
  }

  /** @param bytes from `ranBytes`, of any subtests. Undefined where `measure` would say why not. */
  async instructionsIn(bytes: readonly Bytes[]): Promise<RanCode | undefined> {
    const { image, counted, layout } = this;
    if (counted.length === 0 || !layout || !findTool('objdump')) return undefined;
    try {
      const { map, offsets } = await codeMapOf(image, counted);
      return { build: map.build, ran: new Instructions(layout, offsets).within(unionOf(bytes)) };
    } catch (error) {
      if (error instanceof InputError) return undefined;
      throw error;
    }
  }

  private async listBeyond(usual: readonly Bytes[]): Promise<Bytes[] | undefined> {
    const { guest } = this.snapshots;
    const tap = sideTap(guest);
    try {
      if (usualIn.get(guest.emulator) !== usual) await tap.setUsualCode(usual);
      usualIn.set(guest.emulator, usual);
      return await tap.listUnusualCode();
    } catch (error) {
      if (guest.emulator.isDead) return undefined;
      throw error;
    }
  }

  /** Nothing that happens here is a verdict, so a guest of its own hears it. The next restore undoes it. */
  private async unload(): Promise<Bytes[]> {
    const { isDown, isOnline, guest } = this.snapshots;
    if (isDown || isOnline) return [];
    const script = 'for module; do rmmod "$module"; done';
    try {
      const aside = await Guest.attach(guest.emulator, guest.driverModule, new Witness('standing'));
      aside.line = until(aside.question.time + UNLOAD_SECONDS, aside.line);
      const inOrder = this.image.modules.filter((file) => this.counted.includes(file)).toReversed();
      await new Agent(aside).run(['/bin/sh', '-c', script, 'sh', ...inOrder.map(moduleName)]);
    } catch (error) {
      if (!(error instanceof Halt || error instanceof HarnessError)) throw error;
    }
    return (await this.listBeyond([])) ?? [];
  }
}

/** In order, and with no overlap. */
function unionOf(code: readonly Bytes[]): Bytes[] {
  return [...rangesOf(runsOf(code.toSorted(([a], [b]) => a - b)))];
}

function until(deadline: number, line: Line): Line {
  return {
    async exchange(sent) {
      const question = await line.exchange(sent);
      if (question.time > deadline) throw new Halt();
      return question;
    },
  };
}

/** Numbers the instructions of the measured code. Where the kernel has patched one, it is still one. */
class Instructions {
  private readonly positions: Uint32Array;

  constructor({ sections }: CodeLayout, offsets: readonly (readonly number[])[]) {
    this.positions = Uint32Array.from(
      sections.flatMap(({ position }, index) => offsets[index]?.map((offset) => position + offset) ?? []),
    );
  }

  startsAt(position: number): boolean {
    return this.positions[this.countBefore(position)] === position;
  }

  /** Those that begin in these bytes, which are in order. */
  within(code: readonly Bytes[]): Runs {
    return runsOf(code.map(([start, end]) => [this.countBefore(start), this.countBefore(end)]));
  }

  private countBefore(position: number): number {
    let low = 0;
    for (let high = this.positions.length; low < high; ) {
      const middle = (low + high) >> 1;
      if ((this.positions[middle] ?? 0) < position) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
