// Makes a fresh clone ready to run.
import { statSync } from 'node:fs';
import { build, install } from './npm.js';

/** @param {string} path @returns {number} */
function modified(path) {
  return statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
}

if (modified('node_modules/.package-lock.json') < modified('package-lock.json')) install();
build();
