import { readFileSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, fileError, HarnessError, InputError } from '../support/errors.js';
import { chosenTarget } from '../targets/chosen-target.js';
import { type Address, harnessAddress } from './address.js';
import { onMessages, PROTOCOL, type Reply, type Request, sendMessage } from './protocol.js';

/** A harness that has not obeyed `th down` by now is stuck in a driver's code. */
const DOWN_LIMIT_MS = 5000;

export interface CallOptions {
  /** By default, `TH_TARGET`. */
  readonly target?: string | undefined;
  /** Ends an errdef or a log early, as SIGALRM does. */
  readonly alarm?: AbortSignal;
  /** Takes output as it comes, and recordings. */
  readonly onReply: (reply: Exclude<Reply, { status: number } | { error: string }>) => void;
}

/** Puts one request to the background harness, which is started if need be. Returns the exit status. */
export async function callHarness(request: Request, options: CallOptions): Promise<number> {
  const address = harnessAddress();
  const target = chosenTarget(options.target);
  const opening = { protocol: PROTOCOL, target, request };
  let socket = await tryConnect(address);
  if (request.kind === 'down') return socket ? stopHarness(address, converse(socket, opening, options)) : 0;
  socket ??= await (await import('./launch.js')).launchHarness(address, target, () => tryConnect(address));
  return converse(socket, opening, options);
}

/** While the conversation lasts, the harness lives, so the process id in its file is still its own. */
async function stopHarness({ pidFile }: Address, conversation: Promise<number>): Promise<number> {
  // A harness that goes without a word has gone all the same.
  const gone = conversation.catch(() => 0);
  if ((await Promise.race([gone, sleep(DOWN_LIMIT_MS, 'stuck', { ref: false })])) === 'stuck') {
    const pid = Number(readFileSync(pidFile, 'utf8'));
    if (!(pid > 1)) throw InputError.at(pidFile, undefined, 'it names no process; end the harness with kill');
    process.kill(pid, 'SIGKILL');
  }
  return gone;
}

function converse(
  socket: Socket,
  opening: Parameters<typeof sendMessage>[1],
  { alarm, onReply }: CallOptions,
): Promise<number> {
  const ring = (): void => sendMessage(socket, 'alarm');
  sendMessage(socket, opening);
  if (alarm?.aborted) ring();
  alarm?.addEventListener('abort', ring);
  return new Promise((resolve, reject) => {
    let ending: number | Error = new HarnessError(
      'the background harness has gone, and its errdefs with it; the next command starts a new one',
    );
    onMessages<Reply>(socket, (reply) => {
      if ('status' in reply) ending = reply.status;
      else if ('error' in reply) ending = new HarnessError(reply.error);
      else onReply(reply);
    });
    socket.on('close', () => (ending instanceof Error ? reject(ending) : resolve(ending)));
  });
}

function tryConnect({ socket: path }: Address): Promise<Socket | undefined> {
  return new Promise((resolve, reject) => {
    const socket = connect(path, () => resolve(socket));
    socket.on('error', (error) => {
      if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ECONNREFUSED') resolve(undefined);
      else reject(fileError(path, error));
    });
  });
}
