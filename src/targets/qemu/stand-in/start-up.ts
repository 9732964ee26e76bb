// Some drivers set their device up as their module loads. For those, the module's init function is the attach and its
// exit function the detach. The module is loaded without its init, and stays, so that its addresses are known.
import { InputError } from '../../../support/errors.js';
import type { Agent } from '../guest/agent.js';
import type { Guest } from '../guest/guest.js';
import { KernelSymbols } from '../guest/kernel-symbols.js';
import { relocationsOf, sectionsOf, symbolsOf } from '../host/elf.js';
import { keptName } from '../modules/kept-sections.js';
import { PROBE_FILE } from '../pci/slot.js';
import { AUTOPROBE_FILE, PROBE_FUNCTION } from '../pci/sysfs.js';
import { KernelTap } from '../tap/kernel-tap.js';
import { MAILBOX_SIZE } from '../tap/wire.js';

const [INIT, EXIT] = ['init_module', 'cleanup_module'];
const VARIABLES = /^(\.kept)?\.(data|bss)$|^\.data\.\.read_mostly$/;
const STATE_FILE = '/th/is-started';
const PIECE = MAILBOX_SIZE / 2;
const CALL_SIZE = 5;

/** Stands in place of a function of sysfs. It calls another, and fails the write of one byte as that fails. */
const CALLER = Buffer.from(
  [
    'e8 00000000', // call
    '85c0 7805', //   test %eax, %eax; js 1f
    'b8 01000000', // mov $1, %eax
    '4898 c3', //  1: cltq; ret
  ]
    .join('')
    .replaceAll(' ', ''),
  'hex',
);

export function hasInit(module: Buffer): boolean {
  return symbolsOf(sectionsOf(module)).some(({ name, section }) => name === INIT && section);
}

/** Changes a module so that loading it does not call its init function, and keeps that in memory. */
export function putOffInit(module: Buffer): Buffer {
  const sections = sectionsOf(module);
  for (const { symbol, entry } of relocationsOf(sections, symbolsOf(sections), '.gnu.linkonce.this_module'))
    if (symbol.name === INIT) entry.fill(0);
  for (const { name, nameBytes } of sections) if (keptName(name) !== name) nameBytes.write(keptName(name));
  return module;
}

/** A loaded module that has been through `putOffInit`. */
export class StartUp {
  private constructor(
    private readonly functions: ReadonlyMap<string, bigint>,
    /** As they were after loading, by address. */
    private readonly variables: ReadonlyMap<bigint, Buffer>,
  ) {}

  static async of(guest: Guest, agent: Agent, name: string, module: Buffer): Promise<StartUp> {
    const addressOf = async (section: string): Promise<bigint> =>
      BigInt(await agent.read(`/sys/module/${name}/sections/${keptName(section)}`));
    const sections = sectionsOf(module);
    const functions = new Map<string, bigint>();
    for (const { name, section, offset } of symbolsOf(sections)) {
      if (section && (name === INIT || name === EXIT))
        functions.set(name, (await addressOf(section.name)) + BigInt(offset));
    }
    const variables = new Map<bigint, Buffer>();
    for (const section of sections.filter(({ name, size }) => size > 0 && VARIABLES.test(keptName(name)))) {
      const address = await addressOf(section.name);
      for (let at = 0; at < section.size; at += PIECE) {
        const [start, end] = [address + BigInt(at), address + BigInt(Math.min(at + PIECE, section.size))];
        variables.set(start, Buffer.from(await new KernelTap(guest).read({ start, end })));
      }
    }
    return new StartUp(functions, variables);
  }

  /** The guest keeps this, so that it goes with snapshots. */
  isStarted(agent: Agent): Promise<boolean> {
    return agent.exists(STATE_FILE);
  }

  async start(guest: Guest, agent: Agent): Promise<void> {
    if (await this.isStarted(agent)) return;
    for (const [address, bytes] of this.variables) await new KernelTap(guest).write(address, bytes);
    // It may register a driver, and count on that to have probed.
    await agent.set(AUTOPROBE_FILE, '1');
    const status = await this.call(guest, agent, INIT);
    await agent.set(AUTOPROBE_FILE, '0');
    if (status === 0) await agent.set(STATE_FILE, '');
  }

  /** A module with no exit function cannot be unloaded. */
  async stop(guest: Guest, agent: Agent): Promise<void> {
    if (!this.functions.has(EXIT)) return;
    await this.call(guest, agent, EXIT);
    await agent.remove(STATE_FILE);
  }

  private async call(guest: Guest, agent: Agent, name: string): Promise<number> {
    const start = (await KernelSymbols.of(agent)).symbols.rangeOf(PROBE_FUNCTION)?.start;
    const callee = this.functions.get(name);
    if (start === undefined || callee === undefined)
      throw new InputError(
        `a driver that sets up its device as it loads needs a kernel with ${PROBE_FUNCTION}`,
      );
    const tap = new KernelTap(guest);
    const original = Buffer.from(await tap.read({ start, end: start + BigInt(CALLER.length) }));
    const caller = Buffer.from(CALLER);
    caller.writeInt32LE(Number(callee - start) - CALL_SIZE, 1);
    await tap.write(start, caller);
    const status = await agent.store(PROBE_FILE, '1');
    await tap.write(start, original);
    return status;
  }
}
