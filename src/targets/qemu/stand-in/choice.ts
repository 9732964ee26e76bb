// The outcome of a search for the device that takes a driver furthest. Searches are slow, so the cache keeps it.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { digestOfBytes } from '../../../support/digest.js';
import { readBytes } from '../../../support/files.js';
import { compareRanks } from '../../../support/group.js';
import { productVersion } from '../../../support/version.js';
import { keyOfImage } from '../boot/requested-modules.js';
import type { Image } from '../guest/image.js';
import { cached } from '../host/cache.js';
import { moduleName } from '../modules/modules.js';
import { needsSeveralVectors } from '../pci/calls-in-code.js';
import type { Identity } from '../pci/identity.js';
import { type Attempt, rankOf, type Trial, withTrials } from './trial.js';

const BLAMES_VECTORS = /\b(msi|vectors?)\b|error -28$/i;

/** The guest that all stand-ins share, or its twin that remaps interrupts. */
export type ImageOf = (remapsInterrupts: boolean) => Promise<Image>;

export interface Choice {
  readonly identity: Identity;
  readonly remapsInterrupts: boolean;
  readonly attachesByLoading?: boolean | undefined;
  readonly unusual?: Image['unusual'];
}

/** @param inputs all that the search depends on, but for the image */
export async function remembered<Outcome extends Choice>(
  image: Image,
  inputs: readonly (string | Uint8Array)[],
  search: () => Promise<Outcome>,
): Promise<Outcome> {
  const key = digestOfBytes(productVersion(), keyOfImage(image), ...inputs);
  const entry = await cached(`identity-${image.driverModule}-${key}`, async (directory) => {
    writeFileSync(join(directory, 'choice.json'), JSON.stringify(await search()));
  });
  return JSON.parse(readFileSync(join(entry, 'choice.json'), 'utf8'));
}

/** Searches in the usual guest, and once more in the other for a driver that may have lacked MSI vectors. */
export async function searchGuests<Outcome extends { readonly trial: Trial }>(
  imageOf: ImageOf,
  search: (attempt: Attempt) => Promise<Outcome>,
): Promise<Outcome & { readonly choice: Choice }> {
  const image = await imageOf(false);
  const usual = await withTrials(image, search);
  const { isAttached, failure, said } = usual.trial;
  const mayLackVectors = (): boolean =>
    said.some((line) => BLAMES_VECTORS.test(line)) ||
    image.modules.some(
      (file) => moduleName(file) === image.driverModule && needsSeveralVectors(readBytes(file)),
    );
  if (!isAttached && failure?.kind !== 'hang' && mayLackVectors()) {
    const remapped = await withTrials(await imageOf(true), search);
    if (compareRanks(rankOf(remapped.trial), rankOf(usual.trial)) > 0)
      return { ...remapped, choice: choiceOf(remapped.trial, true) };
  }
  return { ...usual, choice: choiceOf(usual.trial, false) };
}

function choiceOf({ device, failure, needs }: Trial, remapsInterrupts: boolean): Choice {
  const { identity, attachesByLoading } = device;
  const unusual = failure && needs ? { title: failure.title, needs } : undefined;
  return { identity, remapsInterrupts, attachesByLoading, unusual };
}
