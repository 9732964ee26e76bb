import type { Handle } from '../../access/access.js';
import type { Failure } from '../../injector/incident.js';
import type { Frame } from './source-index.js';

/** Something that a driver must give back. */
export interface Resource {
  readonly what: string;
  /** What it is to the injector, if anything. */
  readonly handle?: Handle;
}

/**
 * The failure of a driver that still holds these resources, each with the place that took it. The title
 * names the oldest, since one forgotten clean-up leaves more or fewer later ones by when it strikes.
 */
export function leakOf(held: ReadonlyMap<Resource, Frame | undefined>, after: string): Failure | undefined {
  const [oldest] = held;
  if (!oldest) return undefined;
  const [{ what }, taker] = oldest;
  const lines = [...held].map(
    ([{ what, handle }, frame]) =>
      `  ${what}${handle ? ` ${handle.number}` : ''}${frame ? `, taken in ${frame.place}` : ''}`,
  );
  return {
    kind: 'leak',
    title: `${what}${taker?.name ? ` taken in ${taker.name}` : ''} is left after ${after}`,
    detail: ['Still held:', ...new Set(lines)].join('\n'),
    place: taker?.place,
  };
}
