import { rulesFrom } from '../errdef/errdef.js';
import { errdefFrom } from '../flags/errdef-line.js';
import { FLAG_SPECS } from '../flags/flags.js';
import { ALL_FLAGS, rejectStrays, scanFlags } from '../flags/scan.js';
import { callHarness } from '../harness/client.js';
import { InputError } from '../support/errors.js';
import { quote } from '../support/shell.js';
import { columns } from '../support/text.js';
import { describeFlag } from './command.js';
import { alarmSignal, main, note } from './main.js';
import { relay } from './relay.js';

function usage(): string {
  const flags = ALL_FLAGS.map((letter) => [
    `  -${letter}, --${FLAG_SPECS[letter].long} ${FLAG_SPECS[letter].values}`,
    describeFlag(letter),
  ]);
  const extras = [
    ['      --cover-attach', 'when logging, take in attach and configuration too'],
    ['  -h, --help', 'this text'],
  ];
  return `Usage: th_define (-n NAME [-i N] | -P PATH) [-a TYPE...] [-r N] [-l OFFSET [LENGTH]]
                 [-c COUNT [FAILCOUNT]] [-o OPERATOR [OPERAND]] [-f pio|dma] [-w SECONDS [INTERVAL]]
       th_define (-n NAME [-i N] | -P PATH) -a log [TYPE...] [-r N] [-l OFFSET [LENGTH]] [-c COUNT]
                 [-s SECONDS] [-p POLICY...] [-x wtr] [-C TEXT] [-e FIXUP [ARG...]]

The first form defines a fault, which th_manage starts. The second logs the driver's accesses and
writes a directory of test scripts.

${columns([...flags, ...extras]).join('\n')}

Examples:
  th_define -n foo -i 0 -r 0 -l 0x8 2 -a pio_r -c 20 1 -o XOR 0x8 &
  th_manage foo 0 start; th exec -n foo -i 0 traffic
  th_define -n foo_naive -i 0 -a log -p unbiased stuck -e samples/foo-fixup.ksh
`;
}

await main('th_define', async (words) => {
  const alarm = alarmSignal();
  const { flags, others } = scanFlags(words, ALL_FLAGS);
  if (others.includes('-h') || others.includes('--help')) {
    process.stdout.write(usage());
    return 0;
  }
  rejectStrays(others.filter((word) => word !== '--cover-attach'));
  if (flags.name === undefined && flags.path === undefined)
    throw new InputError('name a driver with -n or -P; th_define -h shows the usage');

  const rules = rulesFrom(process.env);
  const coverAttach = others.length > 0;
  if (flags.log) return (await import('./define-log.js')).defineLog(flags, rules, coverAttach, alarm);
  if (coverAttach) throw new InputError('--cover-attach goes with -a log');
  // A bad errdef is refused here, so that it starts no harness.
  errdefFrom({ name: flags.path, ...flags }, rules);
  return callHarness(
    { kind: 'define', flags, rules },
    {
      alarm,
      onReply: (reply) => {
        if (!('startedBy' in reply)) relay(reply);
        else if (process.stderr.isTTY)
          note(`the errdef is waiting; start it with: th_manage ${reply.startedBy.map(quote).join(' ')}`);
      },
    },
  );
});
