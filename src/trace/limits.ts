/** Each is far above real use. Past one, a trace is refused before it can exhaust memory. */
export const LIMITS = {
  /** Bytes in one line, or in one CSV row that spans lines. */
  lineLength: 1 << 20,
  handles: 4096,
  locations: 250_000,
  /** Bytes in one DMA transfer or repeated access. */
  transaction: 2 ** 32,
  /** Lines above the first one that tells the format. */
  preamble: 100_000,
  /** How often an illumos script may say that its one access was duplicated. */
  duplicates: 10_000_000,
} as const;
