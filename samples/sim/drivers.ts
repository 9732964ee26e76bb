// The target module that is used when no --target is given.
import { foo } from './foo/hardened.js';
import { fooNaive } from './foo/naive.js';
import { se } from './se/driver.js';

export default [foo, fooNaive, se];
