const REQUEST = /(?<=Direct firmware load for |firmware: failed to load )\S+/g;

/** The names that the kernel has looked for in vain. */
export function firmwareAskedFor(console: string): string[] {
  return [...new Set(console.match(REQUEST))].filter((name) => !name.split('/').includes('..'));
}
