// The target file of a learned device, and its rules.

import { rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { fileStem } from '../suite/settings.js';
import { fileError } from '../support/errors.js';
import { hex } from '../support/text.js';
import {
  describeId,
  formatRules,
  type Identity,
  type LearnedDevice,
  type Settings,
  type StandInSettings,
} from '../targets/qemu/index.js';
import { BAR_COUNT } from '../trace/pci.js';
import { keysOf, type TargetKeys, writeTarget } from './target-file.js';

export const LEARNED_FILE = 'learned.json';
export const rulesFileName = (driver: string): string => `${fileStem(driver)}.rules`;

/** Replaces those of an earlier round, so the directory must be one that this command has made. */
export function writeLearnedTarget(
  file: string,
  settings: Settings,
  device: LearnedDevice,
  comment: string,
): string {
  const directory = dirname(file);
  const rules = resolve(directory, rulesFileName(settings.driver));
  try {
    writeFileSync(rules, formatRules(device, comment));
    rmSync(file, { force: true });
  } catch (error) {
    throw fileError(rules, error);
  }
  const given = typeof settings.device === 'string' ? undefined : settings.device;
  const { blank, replay, model, lspci, traceDevice }: Partial<StandInSettings> = given ?? {};
  const base = { blank: blank && 'memory', replay, traceDevice, model, lspci };
  // A real device's identity has not changed, and its BARs come from where they did.
  const identity =
    given && (lspci || !blank)
      ? idKeys(given.overrides, given.bars)
      : idKeys(device.identity, barKeys(device.identity));
  return writeTarget(directory, basename(file), {
    ...keysOf(settings),
    device: { ...base, rules, ...identity },
  });
}

function barKeys({ bars }: Identity): object {
  const entries = Array.from({ length: BAR_COUNT }, (_, number) => {
    const bar = bars.find((each) => each.number === number);
    return [number, bar ? { kind: bar.kind, size: hex(bar.size), prefetchable: bar.prefetchable } : null];
  });
  return Object.fromEntries(entries);
}

function idKeys(ids: StandInSettings['overrides'], bars: object): Exclude<TargetKeys['device'], string> {
  const pair = (vendor: number | undefined, device = 0): string | undefined =>
    vendor === undefined ? undefined : describeId(vendor, device);
  return {
    id: pair(ids.vendor, ids.device),
    subsystem: pair(ids.subsystemVendor, ids.subsystemDevice),
    class: ids.class?.toString(16).padStart(6, '0'),
    revision: ids.revision?.toString(16).padStart(2, '0'),
    bars,
  };
}
