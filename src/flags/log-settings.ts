import type { LogSettings } from '../access/log.js';
import { scopeOf } from './errdef-line.js';
import type { Flags } from './flags.js';

export function logSettingsFrom(flags: Flags): LogSettings {
  const { count = 0, failcount = 0 } = flags.counts ?? {};
  return {
    ...scopeOf(flags),
    access: flags.access?.length ? flags.access : ['pio', 'dma', 'intr'],
    size: count + Math.max(failcount - 1, 0) || undefined,
    ...(flags.logFlags ?? { wrap: false, timestamps: true, split: false }),
  };
}
