/** A simulated driver's methods have dots in their names too, so not every ending is the compiler's. */
const COMPILER_SUFFIX = /\.(cold|isra|part|constprop|lto_priv|localalias|llvm|specialized|\d+)\b.*/;

/** The function's name in an `Access.caller`. */
export function functionOf(place: string): string {
  return place.replace(/\+0x[\da-f]+.*$| \S+:\d+$/, '');
}

/** As the source has it: without what the compiler has added, such as `.isra.0`. */
export function sourceFunctionOf(place: string): string {
  return functionOf(place).replace(COMPILER_SUFFIX, '');
}
