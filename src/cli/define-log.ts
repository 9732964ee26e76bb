import type { Rules } from '../errdef/errdef.js';
import type { Flags } from '../flags/flags.js';
import { logSettingsFrom } from '../flags/log-settings.js';
import { callHarness } from '../harness/client.js';
import { byteSizes, parsePolicy } from '../policy/policy.js';
import { type InstanceLog, traceOf } from '../record/instance-log.js';
import { saveTrace } from '../suite/save-trace.js';
import { fileStem } from '../suite/settings.js';
import { InputError, messageOf } from '../support/errors.js';
import { anchorCommand } from '../support/programs.js';
import { capabilitiesOf } from '../targets/registry.js';
import { emitSuite } from './emit-suite.js';
import { relay } from './relay.js';

/** `th_define -a log`: the harness records, and the scripts are made here, where the user stands. */
export async function defineLog(
  typed: Flags,
  rules: Rules,
  coverAttach: boolean,
  alarm: AbortSignal,
): Promise<number> {
  // Read now, so that a mistyped policy does not cost a recording.
  const names = parsePolicy(typed.policy, rules);
  const { wrap, timestamps, split } = logSettingsFrom(typed);
  // A byte policy works on single accesses, and logging them so keeps each one's value.
  const logFlags = {
    wrap,
    timestamps,
    split: split || (byteSizes(names).length > 0 && !names.has('multibyte')),
  };
  const flags = { ...typed, logFlags, fixup: typed.fixup && anchorCommand(typed.fixup) };
  const recordings: InstanceLog[] = [];
  let target: string | undefined;
  const host = { cwd: process.cwd(), env: process.env };
  await callHarness(
    { kind: 'log', flags, rules, coverAttach, host },
    {
      alarm,
      onReply: (reply) => {
        if (!('recording' in reply)) return relay(reply);
        recordings.push(reply.recording);
        target = reply.target;
      },
    },
  );

  const { fixup, policy, operation, accChk, wait, comment, access } = flags;
  const trace = traceOf(recordings, {
    target,
    fixup,
    coverAttach,
    handleChecks: capabilitiesOf(target).hasHandleChecks,
  });
  try {
    emitSuite({ trace, settings: { access, policy, operation, accChk, wait, comment, rules } }, '.');
    return 0;
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const file = `${fileStem(recordings[0]?.device.driver ?? '')}.trace.${Date.now()}.csv`;
    try {
      saveTrace(trace, file);
    } catch {
      throw error;
    }
    throw new InputError(`${messageOf(error)}\nThe log is kept in ${file}, for th generate.`);
  }
}
