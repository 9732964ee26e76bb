import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import * as ddi from '../../../src/ddi.js';
import { parseErrdef } from '../../../src/flags/errdef-line.js';
import { Injection } from '../../../src/injector/injection.js';
import { Injector } from '../../../src/injector/injector.js';
import { openTarget } from '../../../src/targets/registry.js';
import { tempDirectory } from '../../support/temp.js';

/**
 * Boots a driver whose parts are given as source text, with the whole DDI in scope. Its device is 256
 * bytes of memory. `body` is the workload `go`, and `attach` runs only at a later attach than boot's.
 */
export async function bootDriver({ top = '', attach = '', detach = '', body = '', device = '' }, ...errdefs) {
  const file = join(tempDirectory(), 'driver.mjs');
  writeFileSync(
    file,
    `import { ${Object.keys(ddi)} } from 'th-harness/ddi';
let bus, attaches = 0;
${top}
export default {
  name: 'test',
  device(given) {
    bus = given;
    const memory = Buffer.alloc(256);
    return {
      registerSets: [256],
      read: (set, offset, size) => memory.readUIntLE(offset, size),
      write: (set, offset, size, value) => memory.writeUIntLE(value, offset, size),
      ${device}
    };
  },
  attach(dip) { if (attaches++ > 0) { ${attach} } return DDI_SUCCESS; },
  detach(dip) { if (attaches > 1) { ${detach} } return DDI_SUCCESS; },
  workloads: { *go({ dip, print, fail }) { ${body} } },
};`,
  );
  const target = await openTarget(file);
  const machine = await target.boot(target.devices[0]);
  onTestFinished(() => machine.close());
  const injections = errdefs.map((line) =>
    Object.assign(new Injection(parseErrdef(`-n test ${line}`)), { active: true }),
  );
  const injector = new Injector(injections);
  await machine.watch(injector);
  await machine.offline();
  await machine.online();
  return { machine, injector, injection: injections[0] };
}

/** Runs the workload, and returns its lines and any failure. */
export async function runDriver(parts, ...errdefs) {
  const booted = await bootDriver(parts, ...errdefs);
  const { stdout, status } = await booted.machine.exec(['go'], false);
  return { ...booted, status, lines: stdout.trimEnd().split('\n'), failure: booted.injector.failure };
}
