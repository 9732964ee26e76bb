/** A year outside these two centuries is damage. */
const ISO_TIME = /^((?:19|20)\d\d-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(?:[.,](\d+))?(Z|[+-]\d\d:\d\d)?$/;

/** Microseconds since 1970, which `Date` alone would cut to milliseconds. NaN for other text. */
export function parseIsoTime(text: string): number {
  const [, date, clock, fraction = '0', zone = 'Z'] = ISO_TIME.exec(text) ?? [];
  return Date.parse(`${date}T${clock}${zone}`) * 1000 + Math.round(Number(`0.${fraction}`) * 1e6);
}
