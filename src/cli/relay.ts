import type { CallOptions } from '../harness/client.js';

/** Passes the harness's output on as our own. */
export const relay: CallOptions['onReply'] = (reply) => {
  if ('stdout' in reply && reply.stdout) process.stdout.write(reply.stdout);
  if ('stderr' in reply && reply.stderr) process.stderr.write(reply.stderr);
};
