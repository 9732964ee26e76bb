import { kindOfTarget, TARGET_KINDS } from './registry.js';
import type { HostCheck } from './target.js';

export interface Diagnosis {
  /** One for each kind of target. */
  readonly sections: readonly { readonly title: string; readonly checks: readonly HostCheck[] }[];
  /** Whether the target that was asked about can run. */
  readonly isReady: boolean;
}

/** `th doctor`: what this host has and lacks. Without a target file, it asks about the sample drivers. */
export async function doctor({ target }: { target?: string | undefined } = {}): Promise<Diagnosis> {
  const sections: Diagnosis['sections'][number][] = [];
  let isReady = true;
  for (const kind of TARGET_KINDS) {
    const isAskedAbout = kind === kindOfTarget(target);
    const checks = await kind.checkHost(isAskedAbout ? target : undefined);
    sections.push({ title: kind.title, checks });
    if (isAskedAbout) isReady = checks.every(({ found, isOptional }) => found || isOptional);
  }
  return { sections, isReady };
}
