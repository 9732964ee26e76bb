// Why a driver got nowhere, in its own words, and what to do about it.

import type { KernelConsole } from '../diagnose/console.js';
import { firmwareAskedFor } from '../diagnose/firmware-requests.js';
import { cureOfIdentity } from '../pci/cures.js';
import type { Settings } from '../settings/settings.js';

const MOST_LINES = 3;
/** What Linux says of any device and any module. */
const ROUTINE =
  /^(pci|pci_bus|ACPI|modprobe)\b(?!.*probe .*failed)|enabling device \(|taint(s|ing) kernel|Disabling lock debugging|^(sched|hrtimer|clocksource|random):|^\s*$/;
const PROBE_FAILED = /probe (of|with driver) .* failed/;
const COMPLAINT =
  /fail|error|invalid|unable|unknown|unsupported|wrong|bad\b|time(d )?out|n't|\b(no|not|cannot)\b/i;

/** The last lines of the console that are not routine. @param skipped how many lines after the boot to pass over */
export function lastWordsIn(console: KernelConsole, skipped = 0): string[] {
  const lines = console
    .since(/^Run \/init/)
    .slice(skipped)
    .filter((line) => !ROUTINE.test(line));
  // A driver that tells of each step also tells of its tidying up.
  const complaints = lines.filter((line) => COMPLAINT.test(line));
  const telling = complaints.some((line) => !PROBE_FAILED.test(line)) ? complaints : lines;
  // A second attach says the same again.
  return [...new Set(telling.toReversed())].slice(0, MOST_LINES).reverse();
}

export function describeObstacle(
  driver: string,
  words: readonly string[],
  device: Settings['device'],
): string[] {
  const said =
    words.length > 0
      ? [`The last words of ${driver}:`, ...words.map((line) => `  ${line}`)]
      : [`${driver} said nothing.`];
  return [...said, `Next, ${cureFor(words, device)}.`];
}

function cureFor(words: readonly string[], device: Settings['device']): string {
  const [firmware] = firmwareAskedFor(words.join('\n'));
  if (firmware) return `give the guest /lib/firmware/${firmware} under "files" in the target file`;
  if (typeof device === 'string') return 'give it a workload that reaches the device, with -e FIXUP';
  return cureOfIdentity(
    words.filter((line) => !PROBE_FAILED.test(line)),
    device,
  );
}
