import { spawn } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { basename, delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished } from 'vitest';
import { packagePath } from '../../src/support/programs.js';
import { tempDirectory } from './temp.js';

export const FOO_FIXUP = packagePath('samples/foo-fixup.ksh');

/** A user at a terminal: a directory to work in, and a background harness of their own. */
export class User {
  cwd = tempDirectory();
  env;
  harness = join(tempDirectory(), 'h');

  constructor(env = {}) {
    // Reading certificates would double the cost of each start of Node.
    const inherited = Object.entries(process.env).filter(
      ([name]) => !/^(TH(_(TARGET|COMPAT|PORTABLE))?|NODE_EXTRA_CA_CERTS)$/.test(name),
    );
    const PATH = `${packagePath('bin')}${delimiter}${process.env.PATH}`;
    this.env = { ...Object.fromEntries(inherited), PATH, TH_HARNESS: this.harness, TH_IDLE: '20', ...env };
  }

  /** For one test: its harness is stopped when the test ends. */
  static forTest(env = {}) {
    const user = new User(env);
    onTestFinished(() => user.run([packagePath('bin/th'), 'down'], { env: { PATH: process.env.PATH } }));
    return user;
  }

  /** Starts a command, given as words or as a line without quoting. */
  start(command, { env = {}, input = '', ...options } = {}) {
    const [program, ...args] = typeof command === 'string' ? command.split(' ') : command;
    const child = spawn(program, args, { cwd: this.cwd, env: { ...this.env, ...env }, ...options });
    const job = { child, stdout: '', stderr: '', status: undefined, ended: undefined };
    child.stdin.on('error', () => {}).end(input);
    for (const stream of ['stdout', 'stderr']) {
      child[stream].setEncoding('utf8').on('data', (text) => {
        job[stream] += text;
      });
    }
    job.ended = new Promise((resolve, reject) => {
      child.on('error', reject).on('close', (status, signal) => {
        job.status = status ?? signal;
        resolve(job);
      });
    });
    return job;
  }

  run(command, options = {}) {
    return this.start(command, options).ended;
  }

  /** Runs a command that must succeed, and returns its output. */
  async ok(command, options = {}) {
    const { status, stdout, stderr } = await this.run(command, options);
    expect(status, `${command}\n${stdout}${stderr}`).toBe(0);
    return stdout.trimEnd();
  }

  /** Runs a command that must be refused, and returns its message. */
  async refused(command, options = {}) {
    const { status, stderr } = await this.run(command, options);
    expect(status, `${command}\n${stderr}`).toBe(2);
    expect(stderr).not.toMatch(/internal error|node:internal|\/dist\//);
    return stderr;
  }

  /** Starts a th_define, and waits until the harness has its errdef. */
  async define(line, device, options = {}) {
    const job = this.start(line, options);
    await until(async () => {
      await this.ok(`th_manage ${device} broadcast`, options);
      expect(job.status, job.stderr).toBeUndefined();
      return job.stdout !== '';
    });
    return job;
  }

  path(name) {
    return join(this.cwd, name);
  }

  read(name) {
    return readFileSync(this.path(name), 'utf8');
  }

  write(name, content, mode = 0o644) {
    writeFileSync(this.path(name), content, { mode });
    return this.path(name);
  }
}

export async function until(condition) {
  while (!(await condition())) await sleep(20);
}

export const masterOf = (directory) => join(directory, basename(directory));

export const resultsIn = (directory) =>
  readFileSync(join(directory, 'results.jsonl'), 'utf8')
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));

export const errdefsIn = (script) => readFileSync(script, 'utf8').match(/^-n .*/gm) ?? [];

export function edit(file, change) {
  writeFileSync(file, change(readFileSync(file, 'utf8')));
}

export const addByHand = (script, ...lines) =>
  edit(script, (text) =>
    text.replace(/^# Errdefs added by hand.*\n/m, (marker) => `${marker}${lines.join('\n')}\n`),
  );

export const deleteErrdefs = (script) => edit(script, (text) => text.replace(/^-n .*\n/gm, ''));

/** The lines that a run prints for its subtests. */
export const subtestLines = (stdout) => stdout.match(/^\S+:\d+ {2}.*/gm) ?? [];

export function lastStatus({ stdout }) {
  const [, ...fields] = /^(\d+):(\d+):(\d+):(\d+):(\d):(\d+):(-?\d+):"(.*)"$/.exec(
    stdout.trimEnd().split('\n').at(-1),
  );
  const [ft, mt, ac, fc, chk, ec, s] = fields.map(Number);
  return { ft, mt, ac, fc, chk, ec, s, message: fields[7] };
}
