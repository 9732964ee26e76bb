import { RESOURCE_CALLS, type ResourceCall } from '../diagnose/resources.js';
import { KernelTap, type Range } from '../tap/kernel-tap.js';
import type { Agent } from './agent.js';
import { CALLED_FUNCTIONS } from './called-functions.js';
import { DMA_HOOKS } from './dma-hooks.js';
import { offerErrorRecovery } from './error-recovery.js';
import type { Guest } from './guest.js';
import type { KernelSymbols } from './kernel-symbols.js';
import { findModuleMemory, type ModuleMemory } from './module-memory.js';

/** What the tap watches of a guest's kernel. */
export interface KernelWatch {
  /** By `Call.hook`. Empty where no call can be watched. */
  readonly calls: readonly ResourceCall[];
  /** Undefined for a driver that is built in. */
  readonly module: ModuleMemory | undefined;
}

const MODULE_SPACE: Range = { start: 0xffff_ffff_a000_0000n, end: 0xffff_ffff_ff00_0000n };
const NOWHERE: Range = { start: 0n, end: 0n };
const CLOCK_SOURCES = '/sys/devices/system/clocksource/clocksource0/available_clocksource';
/** These may stop a block of the driver's half way. */
const EXCEPTIONS = ['page_fault', 'general_protection', 'stack_segment', 'divide_error'].map(
  (name) => ({ name: `asm_exc_${name}`, selection: 'exceptions' }) as const,
);
const JUMP = 0xe9;
const RETURN = Buffer.of(0xc3);
const READ_CLOCK = '0f31 48c1e220 4809d0'; // rdtsc; shl $32, %rdx; or %rdx, %rax

/** Waits for %rdi cycles, as `delay_tsc` does, but lets the tap skip them. */
const QUICK_DELAY = Buffer.from(
  [
    READ_CLOCK,
    '488d3438', //      lea (%rax,%rdi), %rsi
    '89f8 e7e8', //  1: mov %edi, %eax; out %eax, $DELAY_PORT
    READ_CLOCK,
    '4889f7 4829c7', // mov %rsi, %rdi; sub %rax, %rdi
    '7feb c3', //       jg 1b; ret
  ]
    .join('')
    .replaceAll(' ', ''),
  'hex',
);

/** Takes the place of the console's function: mov %edx, %eax; out %eax, $TEXT_PORT; ret */
const QUICK_CONSOLE = Buffer.from('89d0e7ecc3', 'hex');

/** Takes the place of the no-op with which a function begins for ftrace: out %al, $SLEEP_PORT; nop */
const TELL_OF_SLEEP = Buffer.from('e6e40f1f00', 'hex');
const FTRACE_NO_OP = Buffer.from('0f1f440000', 'hex');
/** In bytes: that no-op, and the `endbr64` that may stand before it. */
const PROLOGUE = 9n;

/** Follows each restore of an image, once the driver's modules are loaded. */
export async function setUpKernel(
  guest: Guest,
  agent: Agent,
  symbols: KernelSymbols,
  driverFile: string | undefined,
): Promise<KernelWatch> {
  const tap = new KernelTap(guest);
  if (/\btsc\b/.test(await agent.read(CLOCK_SOURCES))) await quickenDelays(tap, symbols);
  await watchShortSleeps(tap, symbols);
  const consoleWrite = symbols.rangeOf('early_serial8250_write');
  if (consoleWrite) await tap.write(consoleWrite.start, QUICK_CONSOLE);
  // An interrupt that stays routed spares each detach, and each later attach, a search through ACPI's tables.
  const unroute = symbols.rangeOf('acpi_pci_irq_disable');
  if (unroute) await tap.write(unroute.start, RETURN);
  await offerErrorRecovery(tap, symbols);

  const module = await findModuleMemory(agent, guest.driverModule, driverFile, symbols.release);
  const builtIn = module ? undefined : symbols.spanOf(`${guest.driverModule}_`);
  await tap.setDriverMemory(module?.variables ?? NOWHERE);
  await tap.setOwnCode(module?.code ?? builtIn ?? NOWHERE);

  const systemCall = { name: 'entry_SYSCALL_64', selection: 'system-calls' } as const;
  const calls = RESOURCE_CALLS.filter(({ name }) => symbols.rangeOf(name));
  const dmaCalls = DMA_HOOKS.filter(({ name }) => symbols.rangeOf(name));
  const placed = <Named extends { readonly name: string }>(each: Named): Named & { address: bigint } => ({
    ...each,
    address: symbols.rangeOf(each.name)?.start ?? 0n,
  });
  await tap.setCalled(CALLED_FUNCTIONS.map(placed).filter(({ address }) => address));
  const hooks = [...calls, systemCall, ...EXCEPTIONS, ...dmaCalls].map(placed);
  const isWatched = await tap.setHooks(builtIn ?? MODULE_SPACE, hooks);
  return { calls: isWatched ? calls : [], module };
}

/** The new code goes over `delay_loop`, which is unused and has no frame, so that stack traces pass through it. */
async function quickenDelays(tap: KernelTap, symbols: KernelSymbols): Promise<void> {
  const [used, unused] = [symbols.rangeOf('delay_tsc'), symbols.rangeOf('delay_loop')];
  if (!used || !unused || unused.end - unused.start < QUICK_DELAY.length) return;
  const jump = Buffer.alloc(5, JUMP);
  jump.writeInt32LE(Number(unused.start - used.start) - jump.length, 1);
  await tap.write(unused.start, QUICK_DELAY);
  await tap.write(used.start, jump);
}

/** A task that waits for ever in such sleeps, as in a second `napi_disable`, would take the host a minute to sit out. */
async function watchShortSleeps(tap: KernelTap, symbols: KernelSymbols): Promise<void> {
  const start = (symbols.rangeOf('usleep_range_state') ?? symbols.rangeOf('usleep_range'))?.start;
  const at = start ? (await tap.read({ start, end: start + PROLOGUE })).indexOf(FTRACE_NO_OP) : -1;
  if (start && at >= 0) await tap.write(start + BigInt(at), TELL_OF_SLEEP);
}
