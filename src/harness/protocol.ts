import type { Socket } from 'node:net';
import type { Rules } from '../errdef/errdef.js';
import type { Flags } from '../flags/flags.js';
import type { InstanceLog } from '../record/instance-log.js';
import type { DeviceName } from '../targets/devices.js';
import type { ExecRequest } from '../targets/exec-request.js';
import type { Fixup, FixupCall } from '../targets/machine.js';
import type { ManageRequest } from '../targets/manage.js';

/** Raised with any change to these messages, so that a harness left by another release is not misread. */
export const PROTOCOL = 2;

export type Request =
  | { readonly kind: 'define'; readonly flags: Flags; readonly rules: Rules }
  | {
      readonly kind: 'log';
      readonly flags: Flags;
      readonly rules: Rules;
      readonly coverAttach: boolean;
      readonly host: FixupCall['host'];
    }
  | ({ readonly kind: 'manage' } & ManageRequest)
  | ({ readonly kind: 'exec'; readonly rules: Rules } & ExecRequest)
  | {
      readonly kind: 'fixup';
      readonly device: DeviceName;
      readonly fixup: Fixup;
      readonly configure: boolean;
      readonly rules: Rules;
    }
  | { readonly kind: 'up' }
  | { readonly kind: 'down' };

/** A connection carries one request. Any message after it is an alarm, which ends it early but in good order. */
export interface Opening {
  readonly protocol: number;
  /** The target that the client asks for, if it asks for one. */
  readonly target: string | undefined;
  readonly request: Request;
}

export type Reply =
  | { readonly stdout: string }
  | { readonly stderr: string }
  | { readonly recording: InstanceLog; readonly target: string | undefined }
  /** The errdef is defined, and `th_manage` with these words starts it. */
  | { readonly startedBy: readonly string[] }
  | { readonly error: string }
  | { readonly status: number };

export function sendMessage(socket: Socket, message: Opening | Reply | 'alarm'): void {
  const text = JSON.stringify(message, (_, value: unknown) =>
    typeof value === 'bigint' ? { bigint: String(value) } : value,
  );
  if (socket.writable) socket.write(`${text}\n`);
}

export function onMessages<Message>(socket: Socket, listener: (message: Message) => void): void {
  let partial = '';
  socket.setEncoding('utf8').on('data', (chunk: string) => {
    const lines = chunk.split('\n');
    lines[0] = partial + lines[0];
    partial = lines.pop() ?? '';
    for (const line of lines) {
      let message: Message;
      try {
        message = JSON.parse(line, (_, value: { bigint?: string } | null) =>
          value?.bigint ? BigInt(value.bigint) : value,
        );
      } catch {
        socket.destroy();
        return;
      }
      listener(message);
    }
  });
}
