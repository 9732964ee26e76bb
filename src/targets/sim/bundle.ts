import { statSync } from 'node:fs';
import type { SourceMapPayload } from 'node:module';
import { dirname, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { BuildFailure } from 'esbuild';
import { fileError, InputError } from '../../support/errors.js';
import { LOWERED_SYNTAX, REPLACED_GLOBALS } from './synchronous.js';

/** Imports that stay out of the bundle, since they mean the running harness. */
export const OUR_NAMES = ['th-harness', 'th-harness/ddi'];

/** A JavaScript or TypeScript module and all that it imports, as one CommonJS text. */
export async function bundle(file: string): Promise<{ code: string; map: SourceMapPayload }> {
  const esbuild = await import('esbuild');
  try {
    statSync(file);
    const { outputFiles } = await esbuild.build({
      entryPoints: [file],
      absWorkingDir: dirname(file),
      outfile: 'bundle.js',
      bundle: true,
      write: false,
      format: 'cjs',
      platform: 'node',
      target: 'node20',
      external: OUR_NAMES,
      tsconfigRaw: {},
      banner: { js: '"use strict";' },
      supported: LOWERED_SYNTAX,
      define: { ...REPLACED_GLOBALS, 'import.meta.url': JSON.stringify(pathToFileURL(file).href) },
      sourcemap: 'external',
      logLevel: 'silent',
    });
    const output = (ending: string): string =>
      outputFiles.find(({ path }) => path.endsWith(ending))?.text ?? '';
    return { code: output('.js'), map: JSON.parse(output('.map')) };
  } catch (error) {
    const [first] = (error as Partial<BuildFailure>).errors ?? [];
    if (!first) throw fileError(file, error);
    if (first.location) {
      const { file: source, line, lineText } = first.location;
      const cause = lineText.includes('\0') ? 'it is saved as UTF-16; save it as UTF-8' : first.text;
      throw InputError.at(resolve(dirname(file), source), line, cause);
    }
    throw InputError.at(
      file,
      undefined,
      `${first.text}; a target is a .json file, or a JavaScript or TypeScript module`,
    );
  } finally {
    await esbuild.stop();
  }
}
