// Follows the reads of a recording through the driver's code, as a device that learns does.
import type { UntakenBranch } from '../../../access/branch.js';
import { groupBy } from '../../../support/group.js';
import type { Guest } from '../guest/guest.js';
import { NO_RULES } from '../settings/rules.js';
import { encodeRules } from '../tap/device-rules.js';
import { commands } from '../tap/wire.js';

const NO_SPIN_LIMIT = Number.MAX_SAFE_INTEGER;

/** Until the next restore. */
export function followBranches(guest: Guest): void {
  guest.queue(commands.deviceRules(encodeRules(NO_RULES, () => [], NO_SPIN_LIMIT)));
}

/** Each with its first and its last read, since the driver may be in another state by then. */
export async function untakenBranches({ consultant, symbols, link }: Guest): Promise<UntakenBranch[]> {
  const sites = await consultant.listReadSites();
  const solutions = [...groupBy(await consultant.listChanges(), ({ solution }) => solution).values()];
  // An errdef changes one read.
  const changes = solutions.flatMap(([change, another]) =>
    another || change.hasGoneBothWays || !sites[change.read.site]?.at.space.startsWith('bar') ? [] : change,
  );
  const origin = Math.round(1e9 * link.origin);
  return [...groupBy(changes, ({ branch }) => branch)]
    .flatMap(([branch, all]) => {
      const place = symbols.frameOf(branch)?.place;
      const ends = all.filter((_, index) => index === 0 || index === all.length - 1);
      return ends.flatMap(({ mask, value, read }) =>
        place ? { place, time: (read.nanoseconds - origin) / 1e9, bits: (read.value ^ value) & mask } : [],
      );
    })
    .filter(({ bits }) => bits !== 0n)
    .sort((a, b) => a.time - b.time);
}
