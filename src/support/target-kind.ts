/** Tells the kind of target from its name alone, since generating must never run what a trace names. */
export function isQemuTarget(file: string | undefined): boolean {
  return file !== undefined && /\.json$/i.test(file);
}
