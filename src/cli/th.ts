import { createRequire } from 'node:module';
import type { Argv } from 'yargs';
import { scanFlags } from '../flags/scan.js';
import { InputError } from '../support/errors.js';
import { unknown } from '../support/suggest.js';
import { productVersion } from '../support/version.js';
import { type CommandSpec, declare, type Invocation, invocationOf, longFlags } from './command.js';
import { COMMANDS, type CommandName } from './commands.js';
import { main } from './main.js';

const HELP_WORDS = ['-h', '--help'];

/** Each command loads only the modules that it needs. */
const MODULES: Record<CommandName, () => Promise<{ run(invocation: Invocation): Promise<number> }>> = {
  check: () => import('./check.js'),
  learn: () => import('./learn.js'),
  survey: () => import('./survey.js'),
  record: () => import('./record.js'),
  plan: () => import('./plan.js'),
  generate: () => import('./generate.js'),
  run: () => import('./run.js'),
  report: () => import('./report.js'),
  exec: () => import('./exec.js'),
  up: () => import('./up.js'),
  down: () => import('./down.js'),
  doctor: () => import('./doctor.js'),
  completion: () => import('./completion.js'),
};

function parser(words: readonly string[]): Argv {
  // Its CommonJS build is one file, and loads faster.
  const yargs: (words: readonly string[]) => Argv = createRequire(import.meta.url)('yargs/yargs');
  return yargs(words)
    .scriptName('th')
    .locale('en')
    .parserConfiguration({
      'camel-case-expansion': false,
      'dot-notation': false,
      'parse-positional-numbers': false,
    })
    .version(false)
    .alias('help', 'h')
    .wrap(Math.min(process.stdout.columns || 100, 110))
    .exitProcess(false);
}

async function overview(): Promise<string> {
  const top = parser([]).usage('th COMMAND [flags]\n\nShows whether a device driver survives bad hardware.');
  for (const [name, { summary }] of Object.entries(COMMANDS)) top.command(name, summary);
  return top
    .option('version', { type: 'boolean', describe: 'Show the version' })
    .example([
      ['th check e1000', "find where Linux's e1000 trusts its device too much"],
      ['th record -n foo_naive -i 0 --trace t.csv', "log the sample driver's accesses"],
      ['th generate t.csv -p unbiased stuck --id 1', 'turn them into test scripts'],
      ['th run foo_naive.test.1', 'run those'],
    ])
    .epilogue('"th COMMAND --help" shows the flags of a command.')
    .getHelp();
}

/** yargs says that a flag is unknown. This adds what may have been meant. */
function explain(message: string, name: string, spec: CommandSpec, words: readonly string[]): string {
  const flag = /^Unknown arguments?: ([^,]+)/.exec(message)?.[1];
  if (flag === undefined) return message.replace(/\s+/g, ' ');
  const known = longFlags(spec.letters ?? [], Object.keys(spec.options ?? {}));
  if (flag.length > 1) return unknown('flag', `--${flag}`, known);
  const typed = words.find((word) => /^-[^-]/.test(word) && word.includes(flag)) ?? `--${flag}`;
  const meant = known.includes(`-${typed}`) ? `did you mean -${typed}?` : `th ${name} --help lists its flags`;
  return `th ${name} has no flag ${typed}: ${meant}`;
}

async function dispatch(name: CommandName, words: readonly string[]): Promise<number> {
  const spec = COMMANDS[name];
  const print = async (): Promise<number> => {
    process.stdout.write(`${await declare(parser([]), name, spec).getHelp()}\n`);
    return 0;
  };
  // The command of `th exec` has flags of its own, so that line is read by its own rule.
  if (name === 'exec') {
    if (HELP_WORDS.includes(words[0] ?? '')) return print();
    return (await MODULES[name]()).run(invocationOf({}, { flags: {}, operands: [], words }));
  }
  const { flags, others } = scanFlags(words, spec.letters ?? []);
  if (others.some((word) => HELP_WORDS.includes(word))) return print();

  const parsed = declare(parser(others), name, spec)
    .help(false)
    .strictOptions()
    .fail((message) => {
      throw new InputError(explain(message, name, spec, others));
    })
    .parseSync();
  const operands = parsed._.map(String);
  const [surplus] = spec.operands?.many ? [] : operands.slice(spec.operands ? 1 : 0);
  if (surplus !== undefined)
    throw new InputError(`${JSON.stringify(surplus)} belongs to no flag; th ${name} --help shows the usage`);
  if (spec.operands && !spec.operands.optional && operands.length === 0) {
    const hint = flags.fixup
      ? ', before -e, which takes the rest of the line'
      : `, as in: ${spec.examples[0]?.[0]}`;
    throw new InputError(`name ${spec.operands.name}${hint}`);
  }
  return (await MODULES[name]()).run(invocationOf(parsed, { flags, operands, words }));
}

await main('th', async (typed) => {
  const [name, ...words] = typed[0] === 'help' && typed[1] ? [typed[1], '--help'] : typed;
  if (name === '--version') {
    process.stdout.write(`${productVersion()}\n`);
    return 0;
  }
  if (name === undefined || name === 'help' || HELP_WORDS.includes(name)) {
    (name === undefined ? process.stderr : process.stdout).write(`${await overview()}\n`);
    return name === undefined ? 2 : 0;
  }
  if (!Object.hasOwn(COMMANDS, name)) throw new InputError(unknown('command', name, Object.keys(COMMANDS)));
  return dispatch(name as CommandName, words);
});
