import type { Verdict } from '../../results/result.js';
import { WORST_FIRST } from '../../results/verdict-counts.js';
import type { LocationOutcome } from '../faulted-locations.js';

/** A verdict or the lack of one, as the page shows it. The letter says all that the colour does. */
export interface Mark {
  readonly name: string;
  readonly letter: string;
  /** The CSS class. */
  readonly tone: 'failure' | 'error' | 'undetected' | 'reported' | 'idle' | 'absent';
}

const LOOKS: Readonly<Record<Verdict | 'not-run' | 'left-out', Omit<Mark, 'name'>>> = {
  crash: { letter: 'C', tone: 'failure' },
  hang: { letter: 'H', tone: 'failure' },
  jabber: { letter: 'J', tone: 'failure' },
  leak: { letter: 'L', tone: 'failure' },
  'no-impact': { letter: 'N', tone: 'failure' },
  outage: { letter: 'O', tone: 'failure' },
  error: { letter: 'E', tone: 'error' },
  undetected: { letter: 'u', tone: 'undetected' },
  reported: { letter: 'r', tone: 'reported' },
  'not-triggered': { letter: 't', tone: 'idle' },
  skipped: { letter: 's', tone: 'idle' },
  'not-run': { letter: '?', tone: 'idle' },
  'left-out': { letter: '·', tone: 'absent' },
};

export const MARKS: readonly Mark[] = Object.entries(LOOKS).map(([name, look]) => ({ name, ...look }));

export function markOf(name: keyof typeof LOOKS): Mark {
  return { name, ...LOOKS[name] };
}

/** A location shows its worst verdict. */
export function markOfLocation({ state, results }: LocationOutcome): Mark {
  const worst = WORST_FIRST.find((verdict) => results.some((result) => result.verdict === verdict));
  return markOf(worst ?? (state === 'left-out' ? state : 'not-run'));
}
