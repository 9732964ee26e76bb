import { ACCESS_TYPES, DEVICE_ACCESS_TYPES, movesData, typesOf } from '../access/access.js';
import { ANY, type Scope } from '../access/scope.js';
import { type Errdef, FOREVER, type Rules } from '../errdef/errdef.js';
import { fits } from '../errdef/operators.js';
import { InputError } from '../support/errors.js';
import { quote, splitWords } from '../support/shell.js';
import { hex } from '../support/text.js';
import type { Flags } from './flags.js';
import { parseFlags } from './scan.js';

export function scopeOf(flags: Flags): Scope {
  return { handle: flags.handle ?? ANY, offset: flags.range?.offset ?? 0, length: flags.range?.length ?? 0 };
}

export function errdefFrom(flags: Flags, rules: Rules = 'manual'): Errdef {
  if (flags.name === undefined) throw new InputError('an errdef needs a driver: give -n NAME or -P PATH');
  const { operation } = flags;
  const unnamed = operation ? ACCESS_TYPES : DEVICE_ACCESS_TYPES;
  const named = flags.access?.length ? typesOf(flags.access) : unnamed;
  const types = named.filter((type) => !operation || fits(operation.operator, type));
  if (operation && types.length === 0) {
    const fitting = ACCESS_TYPES.filter((type) => fits(operation.operator, type));
    throw new InputError(
      `operator ${operation.operator} does not apply to ${named.join(' or ')}: it is for ${fitting.join(', ')}`,
    );
  }
  const count = flags.counts?.count ?? 0;
  return {
    driver: flags.name,
    instance: flags.instance ?? ANY,
    types,
    ...scopeOf(flags),
    ...(!types.some(movesData) && { offset: 0, length: 0 }),
    count: rules === 'illumos' ? Math.max(count - 1, 0) : count,
    failcount: flags.counts?.failcount ?? 1,
    operation,
    accChk: flags.accChk ?? 0,
    maxWait: flags.wait?.maxWait || undefined,
    reportInterval: flags.wait?.reportInterval || undefined,
  };
}

/** Reads one line of a test script. */
export function parseErrdef(line: string, rules: Rules = 'manual'): Errdef {
  const words = splitWords(line);
  if (!words) throw new InputError('an errdef is plain words: close its quotes, and quote any $ ` ; or &');
  const flags = parseFlags(words);
  if (flags.log)
    throw new InputError('an errdef in a script injects and cannot log: drop log, -p, -s, -x, -C and -e');
  if (flags.path !== undefined)
    throw new InputError('an errdef in a script names its driver with -n, not -P');
  return errdefFrom(flags, rules);
}

export function formatErrdef(errdef: Errdef, rules: Rules = 'manual'): string {
  const { operation, maxWait, reportInterval } = errdef;
  const count = rules === 'illumos' ? errdef.count + 1 : errdef.count;
  return (
    `-n ${quote(errdef.driver)} -i ${errdef.instance} -r ${errdef.handle}` +
    ` -l ${hex(errdef.offset)} ${hex(errdef.length)} -a ${errdef.types.join(' ')}` +
    ` -c ${count} ${errdef.failcount === FOREVER ? hex(FOREVER) : errdef.failcount}` +
    (errdef.accChk ? ` -f ${errdef.accChk}` : '') +
    (operation ? ` -o ${operation.operator} ${hex(operation.operand)}` : '') +
    (maxWait ? ` -w ${maxWait}${reportInterval ? ` ${reportInterval}` : ''}` : '')
  );
}
