import { join } from 'node:path';
import { type Manifest, TRACE_FILE } from './settings.js';

/** For a directory that was made from another tool's log and names no target: how to run it all the same. */
export function replayAdvice(
  { driver, origin, settings }: Pick<Manifest, 'driver' | 'origin' | 'settings'>,
  directory: string,
): string | undefined {
  if (origin === undefined || settings.target !== undefined) return undefined;
  const [name, trace] = [driver, join(directory, TRACE_FILE)].map((text) => JSON.stringify(text));
  return [
    `this directory was made from another tool's log (${origin}), so it names no target to run on.`,
    'A stand-in device can replay the log to the Linux driver. Write a target file such as',
    `  { "format": 1, "kind": "qemu", "driver": ${name}, "device": { "replay": ${trace} } }`,
    'and give it to th run with --target. See docs/linux/stand-ins.md.',
  ].join('\n');
}
