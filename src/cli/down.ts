import { callHarness } from '../harness/client.js';
import { relay } from './relay.js';

export function run(): Promise<number> {
  return callHarness({ kind: 'down' }, { onReply: relay });
}
