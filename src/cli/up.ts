import { callHarness } from '../harness/client.js';
import type { Invocation } from './command.js';
import { relay } from './relay.js';

export function run({ text }: Invocation): Promise<number> {
  return callHarness({ kind: 'up' }, { target: text('target'), onReply: relay });
}
