import { RESOURCE_CALLS, type ResourceCall } from '../diagnose/resources.js';
import type { Agent } from './agent.js';
import type { Guest } from './guest.js';
import type { KernelSymbols } from './kernel-symbols.js';
import { KernelTap, type Range } from './kernel-tap.js';

/** What the tap watches of a guest's kernel. */
export interface KernelWatch {
  /** By `Call.hook`. Empty where no call can be watched. */
  readonly calls: readonly ResourceCall[];
  /** The code and variables of the driver's module, unless the driver is built in. */
  readonly driverMemory: Range | undefined;
}

const MODULE_SPACE: Range = { start: 0xffff_ffff_a000_0000n, end: 0xffff_ffff_ff00_0000n };
const CLOCK_SOURCES = '/sys/devices/system/clocksource/clocksource0/available_clocksource';
const JUMP = 0xe9;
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

/** Follows each restore of an image, once the driver's modules are loaded. */
export async function setUpKernel(guest: Guest, agent: Agent, symbols: KernelSymbols): Promise<KernelWatch> {
  const tap = new KernelTap(guest);
  if (/\btsc\b/.test(await agent.read(CLOCK_SOURCES))) await quickenDelays(tap, symbols);

  const driverMemory = moduleRange(await agent.read('/proc/modules'), guest.driverModule);
  await tap.setDriverMemory(driverMemory ?? { start: 0n, end: 0n });

  const systemCall = { name: 'entry_SYSCALL_64', selection: 'system-calls' } as const;
  const calls = RESOURCE_CALLS.filter(({ name }) => symbols.rangeOf(name));
  const hooks = [...calls, systemCall].map((call) => ({
    ...call,
    address: symbols.rangeOf(call.name)?.start ?? 0n,
  }));
  const driverCode = driverMemory ? MODULE_SPACE : (symbols.spanOf(`${guest.driverModule}_`) ?? MODULE_SPACE);
  const isWatched = await tap.setHooks(driverCode, hooks);
  return { calls: isWatched ? calls : [], driverMemory };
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

function moduleRange(listing: string, module: string): Range | undefined {
  const fields = listing
    .split('\n')
    .find((line) => line.startsWith(`${module} `))
    ?.split(' ');
  const [, size, , , , start] = fields ?? [];
  return size && start ? { start: BigInt(start), end: BigInt(start) + BigInt(size) } : undefined;
}
