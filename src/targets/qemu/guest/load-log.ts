// The blocks of the modules' code that ran as a guest booted, kept beside its snapshot.
import { readFileSync, writeFileSync } from 'node:fs';
import { type CodeBlock, KernelTap } from '../tap/kernel-tap.js';
import { commands } from '../tap/wire.js';
import type { Guest } from './guest.js';
import type { Image } from './image.js';

/** It goes past any shortcut, which must neither tape its requests nor answer them from a tape. */
export function sideTap({ emulator }: Guest): KernelTap {
  return new KernelTap({
    request: async (request) => (await emulator.exchange([commands.consult(request)])).body,
  });
}

export async function saveLoadLog(guest: Guest, snapshot: string): Promise<void> {
  const blocks = await sideTap(guest).listLoadLog();
  const rows = blocks.map(({ address, lastInstruction, end }) => `${address} ${lastInstruction} ${end}\n`);
  writeFileSync(fileBeside(snapshot), rows.join(''));
}

export function loadLogOfBoot({ snapshot }: Image): CodeBlock[] {
  return (readFileSync(fileBeside(snapshot), 'latin1').match(/.+/g) ?? []).map((row) => {
    const [address = 0n, lastInstruction = 0n, end = 0n] = row.split(' ').map(BigInt);
    return { address, lastInstruction, end };
  });
}

function fileBeside(snapshot: string): string {
  return `${snapshot}.load-log`;
}
