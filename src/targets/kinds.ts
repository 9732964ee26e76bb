// The kinds of target. A new one is a folder beside these, and a line here.
export { qemu } from './qemu/kind.js';
export { simulator } from './sim/kind.js';
