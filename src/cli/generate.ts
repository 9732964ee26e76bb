import { defaultParent } from '../suite/source.js';
import type { Invocation } from './command.js';
import { emitSuite } from './emit-suite.js';
import { sourceOf } from './source.js';

export async function run(invocation: Invocation): Promise<number> {
  const [path = ''] = invocation.operands;
  const id = invocation.integer('id');
  const parent = invocation.text('out') ?? defaultParent(path);
  emitSuite(await sourceOf(invocation), parent, id);
  return 0;
}
