/** The function's name in an `Access.caller`. */
export function functionOf(place: string): string {
  return place.replace(/\+0x[\da-f]+.*$| \S+:\d+$/, '');
}

/** As the source has it: without what the compiler has added, such as `.isra.0`. */
export function sourceFunctionOf(place: string): string {
  return functionOf(place).replace(/\.(cold|isra|part|constprop)\b.*/, '');
}
