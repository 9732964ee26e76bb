import { record } from '../record/record-driver.js';
import { checkTraceFile, saveTrace } from '../suite/save-trace.js';
import { InputError } from '../support/errors.js';
import { counted } from '../support/text.js';
import { chosenTarget } from '../targets/chosen-target.js';
import { writeTrace } from '../trace/write.js';
import type { Invocation } from './command.js';
import { alarmSignal, note } from './main.js';

export async function run({ flags, text, isSet }: Invocation): Promise<number> {
  const file = text('trace');
  if (!file) throw new InputError('say where the trace goes with --trace FILE, before any -e');
  if (file !== '-') checkTraceFile(file);
  const target = chosenTarget(text('target'));
  const trace = await record({
    ...flags,
    target,
    coverAttach: isSet('cover-attach'),
    branches: isSet('branches'),
    keepFailure: isSet('keep-failure'),
    under: text('under'),
    signal: alarmSignal(),
    note,
  });
  if (file === '-') writeTrace(trace, (bytes) => process.stdout.write(bytes));
  else saveTrace(trace, file);
  note(
    `logged ${counted(trace.length, 'access', 'accesses')} on ${counted(trace.info.handles.length, 'handle')}`,
  );
  return 0;
}
