import { copyFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { AccessLog } from '../../../src/access/log.js';
import { logSettingsFrom } from '../../../src/flags/log-settings.js';
import { parseFlags } from '../../../src/flags/scan.js';
import { Injector } from '../../../src/injector/injector.js';
import { runSteps } from '../../../src/subtest/steps.js';
import { HarnessError, InputError } from '../../../src/support/errors.js';
import { packagePath } from '../../../src/support/programs.js';
import { findKernel } from '../../../src/targets/qemu/kernel/kernel.js';
import { tempDirectory } from '../../support/temp.js';
import { bootMachine, lacksQemu, machineFor, started } from './support.js';

const directory = tempDirectory();
const SETTINGS = { fixup: { command: [packagePath('samples/linux/net-fixup.sh')] }, coverAttach: false };
const LIMITS = { seconds: 5, progress: () => undefined };

function save(name, content) {
  writeFileSync(join(directory, name), content);
  return join(directory, name);
}

describe.skipIf(lacksQemu)('a machine with 8139cp', () => {
  const machine = machineFor('samples/linux/8139cp.json');
  beforeEach(() => machine().reset());
  const shell = (text, background = false) => machine().exec(['sh', '-c', text], background);
  const runFixup = (fixup) => machine().runFixup({ fixup, variables: { DRIVER_NAME: 'a b' } });

  async function record() {
    const log = new AccessLog(logSettingsFrom(parseFlags([])));
    await runSteps(machine(), SETTINGS, new Injector([], log), LIMITS);
    return log.accesses();
  }

  test('repeats a subtest to the nanosecond, also after a panic and after QEMU has died', async () => {
    const first = await record();
    expect(new Set(first.map(({ type }) => type)).size).toBe(5);

    const injection = started('-a dma_r -r 0 -l 0 8 -o XOR 0x800');
    await runSteps(machine(), SETTINGS, new Injector([injection]), LIMITS);
    expect([injection.failure.title, machine().halted]).toEqual(['kernel panic in cp_rx_poll', true]);
    expect(await record()).toEqual(first);

    machine().guest.emulator.child.kill('SIGKILL');
    await expect(shell('true')).rejects.toThrow(HarnessError);
    expect(await record()).toEqual(first);
  });

  test('forgets everything at a reset', async () => {
    await shell('touch /tmp/mark');
    await machine().offline();
    expect(await machine().inspect()).toEqual({ state: 'offline', busy: false, handles: [] });
    await machine().reset();
    expect((await shell('test -e /tmp/mark')).status).toBe(1);
    const { state, handles } = await machine().inspect();
    expect([state, handles.map(({ kind, number }) => kind + number)]).toEqual([
      'online',
      ['pio0', 'pio1', 'intr0'],
    ]);
  });

  test('gives the status and all the output of a command', async () => {
    const { status, stdout, stderr } = await shell('head -c 600000 /dev/zero; echo oh >&2; exit 3');
    expect([status, stdout.length, stderr]).toEqual([3, 600_000, 'oh\n']);
    expect(await machine().exec(['absent'], false)).toMatchObject({
      status: 127,
      stderr: expect.stringContaining('cannot run absent'),
    });
  });

  test('kills a command that never ends, and blames no driver', async () => {
    expect([(await shell('sleep 1000')).status, machine().halted]).toEqual([124, false]);
  });

  test('lets a workload get on only in runWorkload', async () => {
    await shell('{ touch /tmp/began; sleep 2; } &');
    expect((await shell('sleep 1; test -e /tmp/began')).status).toBe(1);
    expect([await machine().runWorkload(1), await machine().runWorkload(5)]).toEqual(['running', 'ok']);
    await shell('exit 1', true);
    expect(await machine().runWorkload(1)).toBe('failed');
    await shell('true', true);
    expect(await machine().runWorkload(1)).toBe('ok');
    await shell('sleep 100', true);
    await machine().stopWorkload();
    expect(await machine().runWorkload(1)).toBe('none');
  });

  test.each([
    ['ksh', (text) => `#!/bin/ksh -p\n${text}`],
    ['bash with CRLF', (text) => `#!/usr/bin/env bash\r\n${text.replaceAll('\n', '\r\n')}`],
    ['a byte-order mark', (text) => `\ufeff#!/bin/sh\n${text}`],
    ['UTF-16', (text) => Buffer.from(`\ufeff#!/bin/sh\r\n${text}`, 'utf16le')],
    ['no #! line', (text) => text],
  ])('runs a fixup saved as %s, with its arguments unchanged', async (_, saveAs) => {
    const args = ['', '$(reboot)', `it's "so"\n`, 'é'];
    const script = save("my $(fix) 'up", saveAs('printf "%s|" "$DRIVER_NAME" "$@"\n'));
    expect((await runFixup({ command: [script, ...args] })).stdout).toBe(`a b|${args.join('|')}|`);
  });

  test("runs an edited hook, with the host's scripts in it", async () => {
    const script = save('hello.sh', '#!/bin/sh\necho "hello $1"\n');
    expect((await runFixup({ shellText: `echo first && '${script}' you` })).stdout).toBe(
      'first\nhello you\n',
    );
  });

  test('says why a program cannot run in the guest', async () => {
    const { stderr } = await runFixup({ command: [save('fixup.py', '#!/usr/bin/python3\n')] });
    expect(stderr).toContain('its interpreter is not there');
    const dynamic = save('tool', '\x7fELF /lib64/ld-linux-x86-64.so.2');
    await expect(runFixup({ command: [dynamic] })).rejects.toThrow(/link it with -static/);
  });

  test('refuses handle faults', () => {
    expect(machine().refusal(started('-a pio_r -f 1').errdef)).toMatch(/no handle checks/);
    expect(machine().refusal(started('-a dma').errdef)).toBeUndefined();
  });
});

test.skipIf(lacksQemu)(
  'a target may bring its own kernel, module and files, and do without DMA',
  async () => {
    const { image, moduleDir } = await findKernel({}, { note: () => {} });
    copyFileSync(
      join(moduleDir, 'kernel/drivers/net/ethernet/realtek/8139cp.ko'),
      join(directory, '8139cp.ko'),
    );
    save('greet', '#!/bin/bash\r\necho hello\r\n');
    const own = {
      kernel: image,
      moduleDir,
      modules: ['8139cp.ko'],
      files: { '/usr/bin/greet': 'greet' },
      dma: false,
    };
    const target = { kind: 'qemu', driver: '8139cp', device: 'rtl8139,romfile=', ...own };
    const machine = await bootMachine(save('own.json', JSON.stringify(target)));
    onTestFinished(() => machine.close());
    expect((await machine.exec(['greet'], false)).stdout).toBe('hello\n');
    expect(machine.refusal(started('-a dma').errdef)).toMatch(/"dma": false/);
  },
);

describe.skipIf(lacksQemu)('a target that cannot work is refused with the cause', () => {
  test.each([
    [{ driver: 'absent', device: 'e1000' }, /the kernel lacks a module.*absent/s],
    [{ driver: 'e1000', device: 'absent' }, /'absent' is not a valid device model/],
    [{ driver: 'e1000', device: 'e1000,romfile=', qemu: 'absent-qemu' }, /needs absent-qemu/],
    [{ driver: 'e1000', device: 'e1000,romfile=', qemu: '/bin/true' }, /it is not QEMU/],
    [{ driver: 'e1000', device: 'edu' }, /e1000 does not attach to edu/],
  ])('%j', async (target, message) => {
    const booting = bootMachine(save('bad.json', JSON.stringify({ kind: 'qemu', ...target })));
    await expect(booting).rejects.toThrow(message);
    await expect(booting).rejects.toThrow(InputError);
  });
});
