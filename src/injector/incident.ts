import type { Access } from '../access/access.js';

/** Service impacts, as the status line shows them. */
export const SEVERITY = { lost: -32, degraded: -16, unaffected: 0, restored: 16 } as const;
export type Impact = keyof typeof SEVERITY;

/** The driver said that something is wrong. An ereport alone has no impact. */
export interface Report {
  readonly kind: 'report';
  readonly impact?: Impact | undefined;
  readonly message: string;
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
}

export type Incident = Report | Failure;

/** An incident, and the accesses that led up to it. */
export type Witnessed<Kind extends Incident> = Kind & { readonly accesses: readonly Access[] };

export function describeFailure({ title, detail }: Failure): string {
  return `${title}\n${detail}`;
}
