/** Linux frees the sections `.init.*` once a module has loaded. Under this name, of the same length, it keeps one. */
export function keptName(section: string): string {
  return section.replace(/^\.init\./, '.kept.');
}
