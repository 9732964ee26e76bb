// Builds the package when npm packs it, or installs it from git.
import { existsSync } from 'node:fs';
import { build, install } from './npm.js';

const { npm_config_global, npm_config_install_links, _PACOTE_NO_PREPARE_: isFromGit } = process.env;
// npm would link the global package to its temporary clone, and then delete that.
if (isFromGit && npm_config_global === 'true' && npm_config_install_links !== 'true') {
  console.error('To install th-harness globally from git, add --install-links.');
  process.exit(2);
}

// For a global install from git, npm runs this without having installed the compiler.
if (!existsSync('node_modules/typescript')) install();
build();
