// Where in the driver a failure began and ended.
import { isAbsolute } from 'node:path';
import type { AccessType } from '../access/access.js';
import { functionOf } from '../access/caller.js';
import type { FailedResult } from '../results/failures.js';
import { shortPath } from '../results/replay-line.js';
import { isFaultFree, type Place } from '../results/result.js';
import { safeLine, safeLines } from './phrases.js';

/** On the simulator a DMA transfer is seen where memory changes hands, and not where the driver reads or writes it. */
const FAULT_LABELS: Readonly<Record<AccessType, string>> = {
  pio_r: 'read at',
  pio_w: 'written at',
  dma_r: 'synced at',
  dma_w: 'synced at',
  intr: 'interrupted at',
  call: 'called at',
};

export interface SourceLine {
  readonly number: number;
  readonly text: string;
  readonly isThePlace: boolean;
}

export interface PlaceView {
  readonly label: string;
  readonly where: string;
  readonly lines: readonly SourceLine[];
}

/** The place of the faulted access and that of the failure, as far as they are known. */
export function placesOf(failure: FailedResult): PlaceView[] {
  const { fault, faultedAt, failedAt } = failure;
  const label = fault.readOffset === undefined ? FAULT_LABELS[fault.type] : FAULT_LABELS.pio_r;
  if (faultedAt && failedAt && describePlace(faultedAt) === describePlace(failedAt))
    return [viewOf(label.replace(' at', ' and failed at'), faultedAt)];
  return [
    ...(faultedAt ? [viewOf(label, faultedAt)] : []),
    ...(failedAt ? [viewOf(failure.verdict === 'leak' ? 'taken at' : 'failed at', failedAt)] : []),
  ];
}

/** As `placesOf`, with the reason where the fault can have no place. */
export function explainedPlacesOf(failure: FailedResult): PlaceView[] {
  const isUnseen = !isFaultFree(failure) && !failure.faultedAt && failure.fault.type === 'dma_r';
  const where = 'unknown: the driver was not seen to read the changed bytes';
  return [...(isUnseen ? [{ label: 'read at', where, lines: [] }] : []), ...placesOf(failure)];
}

/** `> 12  while (busy())`, and the lines around it. */
export function excerptLines({ lines }: PlaceView): string[] {
  const width = String(lines.at(-1)?.number).length;
  return lines.map(({ number, text, isThePlace }) =>
    `${isThePlace ? '>' : ' '} ${String(number).padStart(width)}  ${text}`.trimEnd(),
  );
}

function describePlace({ name, source }: Place): string {
  if (!source) return safeLine(name);
  const outer = functionOf(name);
  const file = isAbsolute(source.file) ? shortPath(source.file) : source.file;
  const inner = source.function ?? outer;
  return safeLine(`${file}:${source.line} in ${inner}${inner === outer ? '' : `, inlined in ${outer}`}`);
}

function viewOf(label: string, place: Place): PlaceView {
  const { firstLine = 0, lines = [] } = place.source?.excerpt ?? {};
  const texts = lines.map((line) => safeLines(line).join(' ').replaceAll('\t', '    '));
  const margin = Math.min(...texts.filter(Boolean).map((text) => text.search(/\S/)));
  return {
    label,
    where: describePlace(place) + (place.source?.field ? `, the field ${safeLine(place.source.field)}` : ''),
    lines: texts.map((text, index) => ({
      number: firstLine + index,
      text: text.slice(margin),
      isThePlace: firstLine + index === place.source?.line,
    })),
  };
}
