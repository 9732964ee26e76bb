// Builds the package when npm packs it, or installs it from git.
import { existsSync } from 'node:fs';
import { build, install } from './npm.js';

// For a global install from git, npm runs this without having installed the compiler.
if (!existsSync('node_modules/typescript')) install();
build();
