// What a driver asks of the kernel. The index of a kind is the handle of its calls, so the list only grows.
export const CALL_KINDS = [
  'memory allocation',
  'DMA allocation',
  'DMA mapping',
  'register mapping',
  'region request',
  'interrupt request',
  'firmware request',
  'device set-up',
  'registration',
  'start of an interrupt handler',
  'end of an interrupt handler',
] as const;
export type CallKind = (typeof CALL_KINDS)[number];

export const HANDLER_START = CALL_KINDS.indexOf('start of an interrupt handler');
export const HANDLER_END = CALL_KINDS.indexOf('end of an interrupt handler');

/** The others only mark the moments at which an interrupt may come unasked. */
export function canFail(handle: number): boolean {
  return handle !== HANDLER_START && handle !== HANDLER_END;
}
