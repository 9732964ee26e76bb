import type { Access } from '../access/access.js';

/** Service impacts, as the status line shows them. */
export const SEVERITY = { lost: -32, degraded: -16, unaffected: 0, restored: 16 } as const;
export type Impact = keyof typeof SEVERITY;

/** The driver said that something is wrong. An ereport alone has no impact. */
export interface Report {
  readonly kind: 'report';
  readonly impact?: Impact | undefined;
  readonly message: string;
  /** Set where it was said as mere information. It then counts only against a charge of having said nothing. */
  readonly isRemark?: boolean | undefined;
}

/** The driver did something that fails a subtest. */
export interface Failure {
  readonly kind: 'crash' | 'hang' | 'jabber' | 'leak';
  /** One line, free of addresses and counts, so that the same bug always has the same title. */
  readonly title: string;
  /** The particulars: the error and its stack, or the kernel's own lines. */
  readonly detail: string;
  /** The whole console, where the target has one. */
  readonly console?: string | undefined;
  /** Where in the driver it happened, in the form of `Access.caller`. */
  readonly place?: string | undefined;
  readonly placeHint?: PlaceHint | undefined;
  /** A place that is the same in every run of this bug, and not that of another bug in the same function. */
  readonly site?: string | undefined;
  /** Whether the machine runs on after this crash or hang, as Linux does after a warning. */
  readonly isSurvived?: boolean | undefined;
  /** The title that releases before 0.3.0 gave it, where that was another. */
  readonly formerTitle?: string | undefined;
  /** What is unusual in the device or its machine, where the failure comes only of that. */
  readonly needs?: string | undefined;
}

/** What it takes, beyond its address, to find the right source line for a place. */
export interface PlaceHint {
  /** A return address lies past its call. An access's place is one only where a function made the access. */
  readonly kind: 'instruction' | 'return address' | 'access';
  /** For a read of DMA memory, the offset in its handle. */
  readonly readOffset?: number | undefined;
  /** Other places of the loop that it is part of. */
  readonly loop?: readonly string[] | undefined;
}

export type Incident = Report | Failure;

/** An incident, and the accesses that led up to it. */
export type Witnessed<Kind extends Incident> = Kind & { readonly accesses: readonly Access[] };

export function describeFailure({ title, detail }: Failure): string {
  return `${title}\n${detail}`;
}

/** The same for two failures that are one bug. */
export function failureKey({ kind, title, site = '' }: Failure): string {
  return `${kind} ${title} ${site}`;
}

export function stopsMachine({ kind, isSurvived }: Failure): boolean {
  return (kind === 'crash' || kind === 'hang') && !isSurvived;
}

/** The first of those that stopped the machine, or else the first crash or hang, or else the first. */
export function gravestOf<Each extends Failure>(failures: readonly Each[]): Each | undefined {
  return failures.find(stopsMachine) ?? failures.find(({ isSurvived }) => isSurvived) ?? failures[0];
}

/** Adds a failure to a list, unless its bug is there already. One that stops the machine always counts. */
export function addFailure<Each extends Failure>(failures: Each[], failure: Each): void {
  const same = failures.findIndex((each) => failureKey(each) === failureKey(failure));
  if (same < 0) failures.push(failure);
  else if (stopsMachine(failure) && !failures.some(stopsMachine)) failures[same] = failure;
}
