import { failureKey, type Incident } from '../../../injector/incident.js';
import { gistOf } from './dumps.js';

/** What the kernel says, and the driver does wrong, with no fault in force. None of it is the answer to a fault. */
export class Routine {
  private readonly keys = new Set<string>();
  private readonly remarks = new Map<string, ReadonlySet<string>>();

  add(incident: Incident): void {
    this.keys.add(keyOf(incident));
    if (incident.kind === 'report') this.remarks.set(keyOf(incident), wordsOf(incident.message));
  }

  /** A remark such as "link up" has many variants, so it is routine if it is merely like one that is. */
  has(incident: Incident): boolean {
    if (this.keys.has(keyOf(incident))) return true;
    if (incident.kind !== 'report' || !incident.isRemark) return false;
    const words = [...wordsOf(incident.message)];
    return [...this.remarks.values()].some(
      (known) => 2 * words.filter((word) => known.has(word)).length >= words.length,
    );
  }
}

function keyOf(incident: Incident): string {
  return incident.kind === 'report' ? gistOf(incident.message) : failureKey(incident);
}

/** But for the names of the driver and the device in front, and for numbers. */
function wordsOf(message: string): Set<string> {
  const words =
    message
      .replace(/^\S+( \S+){0,2}: /, '')
      .toLowerCase()
      .match(/\b[a-z]+\b/g) ?? [];
  return new Set(words.filter((word) => /[g-z]/.test(word)));
}
