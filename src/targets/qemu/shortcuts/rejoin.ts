import type { Guest } from '../guest/guest.js';
import { KernelTap } from '../tap/kernel-tap.js';
import type { Tape } from './tape.js';

/** Guest seconds. A shorter request has too little in it to be worth a look, or to be worth sparing. */
const LONG_REQUEST = 0.01;
/** A corrupted value that is still in memory after this many long requests tends to stay there. */
const LOOKS = 3;

/** Unwinds a subtest whose guest is of no more use, since its device has gone on alone. */
export class CutShort extends Error {
  /** @param strayedAt the guest time at which the device did something new, if it did */
  constructor(readonly strayedAt: number | undefined) {
    super('a shortcut ended the subtest');
  }
}

/** The instants after `time` at which a subtest may be found back in the state of the fault-free run. */
export function timesToLook({ first, turns }: Tape, time: number): number[] {
  const replies = [first, ...turns.map(({ question }) => question)]
    .filter(({ kind }) => kind === 'agent')
    .map((reply) => reply.time);
  return replies
    .filter((reply, index) => reply - (replies[index - 1] ?? reply) >= LONG_REQUEST)
    .slice(0, -1)
    .filter((reply) => reply > time)
    .slice(0, LOOKS);
}

/** Has the guest look for that state at any of these instants at which its agent replies. */
export function rejoinAt(guest: Guest, times: readonly number[]): void {
  const left = new Set(times);
  const look = async (): Promise<void> => {
    const found = await new KernelTap(guest).tryToRejoin().catch((error: unknown) => {
      // A model may die of memory that no driver wrote, in the very access in which it strays.
      throw guest.emulator.isDead ? new CutShort(Infinity) : error;
    });
    if (found !== 'guest differs') throw new CutShort(found === 'rejoined' ? undefined : guest.question.time);
  };
  guest.beforeRequest = () => (left.delete(guest.question.time) ? look() : undefined);
}
