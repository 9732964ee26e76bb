import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { InputError } from '../../../src/support/errors.js';
import { packagePath } from '../../../src/support/programs.js';
import { readSettings } from '../../../src/targets/qemu/settings/settings.js';
import { tempDirectory } from '../../support/temp.js';

const directory = tempDirectory();
const file = join(directory, 'target.json');
const MINIMAL = { kind: 'qemu', driver: 'nic', device: 'e1000' };
const json = (more) => JSON.stringify({ ...MINIMAL, ...more }, undefined, 2);

function read(content) {
  writeFileSync(file, content);
  return readSettings(file);
}

test('every sample target is valid', () => {
  const names = readdirSync(packagePath('samples/linux')).filter((name) => name.endsWith('.json'));
  expect(names.map((name) => `${readSettings(packagePath(`samples/linux/${name}`)).driver}.json`)).toEqual(
    names,
  );
});

test('paths count from the file, and module names stay names', () => {
  mkdirSync(join(directory, 'source'));
  for (const name of ['bzImage', 'own.ko', 'fw.bin']) writeFileSync(join(directory, name), '');
  const more = {
    kernel: 'bzImage',
    modules: ['sd_mod', 'own.ko', './source'],
    files: { '../lib/fw': 'fw.bin' },
  };
  expect(read(json(more))).toMatchObject({
    kernel: { image: join(directory, 'bzImage') },
    modules: ['sd_mod', join(directory, 'own.ko'), join(directory, 'source')],
    files: new Map([['/lib/fw', join(directory, 'fw.bin')]]),
  });
});

test.each([
  ['CRLF', (text) => text],
  ['a UTF-8 mark', (text) => `\ufeff${text}`],
  ['UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['big-endian UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
  ['Latin-1', (text) => Buffer.from(text, 'latin1')],
])('a file saved with %s means the same', (_, save) => {
  const text = json({ kernelArgs: ['name=Zoë'] });
  expect(read(save(text.replaceAll('\n', '\r\n')))).toEqual(read(text));
});

test.each([
  [json({ qemuArg: [] }), /:5: unknown key "qemuArg": did you mean "qemuArgs"/],
  [json({ driver: undefined }), /"driver" is missing/],
  [json({ driver: '../$(x)' }), /:3: "driver" must be the name of a kernel module/],
  [json({ device: 'e1000,addr=5' }), /:4: "device" must not set id, addr or bus/],
  [json({ format: 2 }), /"format" must be 1/],
  [json({ qemuArgs: '-m 1' }), /"qemuArgs" must be a list of strings/],
  [json({ memory: 1 }), /"memory" must be a whole number/],
  [json({ kernel: 'absent' }), /absent, where there is no file; paths count from the target file/],
  [json({ modules: ['build\\own.ko'] }), /write it with \/, not \\/],
  [json({ moduleDir: '.' }), /"moduleDir" needs "kernel"/],
  ['{\n"kernel": "C:\\kernels\\x"}', /:2: not JSON .* \/ in paths/],
  ['{\n"kind": "qemu",\n}', /:3: not JSON .* final commas/],
  ['[]', /one JSON object/],
])('bad input %# is refused with its cause', (content, message) => {
  expect(() => read(content)).toThrow(message);
});

test('damaged input is a result or an error of ours', () => {
  const key = fc.constantFrom(
    'driver',
    'device',
    'kernel',
    'modules',
    'files',
    'qemu',
    '__proto__',
    'memory',
  );
  const odd = fc.tuple(key, fc.jsonValue()).map(([name, value]) => json({ [name]: value }));
  fc.assert(
    fc.property(fc.oneof(odd, fc.uint8Array(), fc.json()), (content) => {
      try {
        expect(read(content).file).toBe(file);
      } catch (error) {
        expect(error).toBeInstanceOf(InputError);
      }
    }),
  );
});
