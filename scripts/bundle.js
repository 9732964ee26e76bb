// Scripts start th_manage several times for each subtest. As one CommonJS file it starts much sooner.
import { buildSync } from 'esbuild';

buildSync({
  entryPoints: ['dist/cli/th-manage.js'],
  outfile: 'dist/cli/th-manage.cjs',
  bundle: true,
  format: 'cjs',
  platform: 'node',
  packages: 'external',
  define: { 'import.meta.url': 'moduleUrl' },
  banner: { js: "'use strict';\nconst moduleUrl = require('node:url').pathToFileURL(__filename).href;" },
});
