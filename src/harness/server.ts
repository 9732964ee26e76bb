// The background harness's process: `server.js SOCKET PID_FILE [TARGET]`. launch.ts starts it.
import { statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { messageOf } from '../support/errors.js';
import { openTarget } from '../targets/registry.js';
import { Harness } from './harness.js';
import { type Opening, onMessages, PROTOCOL } from './protocol.js';
import { Session } from './session.js';

const TICK_MS = 50;
const IDLE_MS = 1000 * (Number(process.env.TH_IDLE) || 300);

const [socketPath = '', pidFile = '', targetFile] = process.argv.slice(2);
const sessions = new Set<Session>();
let lastUse = performance.now();
/** Set by `th up`, after which only `th down` stops it. */
let isPinned = false;
let isStopping = false;
let harness: Harness | undefined;

function note(message: string): void {
  for (const session of sessions) session.note(message);
}

const opening = openTarget(targetFile, { note }).then(
  (target) => {
    harness = new Harness(target, targetFile);
    return harness;
  },
  (error: unknown) => messageOf(error),
);

async function serve({ protocol, target, request }: Opening, session: Session): Promise<void> {
  if (request.kind === 'down') return stop(() => session.end({ status: 0 }));
  const opened = await opening;
  // With a target that does not load, the next command should try afresh.
  if (typeof opened === 'string')
    return stop(() => {
      for (const each of sessions) each.end({ error: opened });
    });
  if (protocol !== PROTOCOL)
    throw new Error('the background harness is of another release; stop it with th down');
  if (target !== undefined && target !== targetFile) {
    throw new Error(
      `the background harness is running ${targetFile ?? 'the sample drivers'}, not ${target}; ` +
        'stop it with th down, or set TH_HARNESS to a directory for a second one',
    );
  }
  isPinned ||= request.kind === 'up';
  session.end({ status: await opened.serve(request, session) });
}

async function stop(farewell: () => void = () => {}): Promise<void> {
  // Closing removes the socket's file, which by now may be that of a newer harness.
  if (!isStopping && ownsSocket()) server.close();
  isStopping = true;
  await harness?.close();
  farewell();
  setTimeout(() => process.exit(0), 10);
}

function ownsSocket(): boolean {
  return statSync(socketPath, { throwIfNoEntry: false })?.ino === socketInode;
}

const server = createServer((socket) => {
  const session = new Session(socket);
  sessions.add(session);
  socket.on('close', () => sessions.delete(session));
  onMessages<Opening | 'alarm'>(socket, (message) => {
    lastUse = performance.now();
    if (message === 'alarm') session.alarm();
    else serve(message, session).catch((error: unknown) => session.end({ error: messageOf(error) }));
  });
});

// Signals keep their default action, which no driver can hold up. No machine outlives this process.
writeFileSync(pidFile, `${process.pid}\n`);
await new Promise<void>((resolve) => server.listen(socketPath, resolve));
const socketInode = statSync(socketPath).ino;
process.disconnect?.();

let lastTick = performance.now();
setInterval(() => {
  const now = performance.now();
  // A late tick means that the machine was running, and that time is counted as the target's.
  harness?.passIdleTime(Math.min(now - lastTick, 2 * TICK_MS) / 1000);
  lastTick = now;
  if (sessions.size > 0) lastUse = now;
  if (!isStopping && ((!isPinned && now - lastUse > IDLE_MS) || !ownsSocket())) void stop();
}, TICK_MS);
