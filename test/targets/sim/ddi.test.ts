import { describe, expect, test } from 'vitest';
import { DDI_EAGAIN, DDI_EINVAL, DDI_INTR_NOTFOUND, DDI_SUCCESS } from '../../../src/ddi.js';
import { bootDriver, runDriver } from './machine.js';

const REGS = 'const regs = ddi_regs_map_setup(dip, 0);';
const DMA = 'const dma = ddi_dma_alloc_handle(dip), mem = ddi_dma_mem_alloc(dma, 16);';
const BOUND = `${DMA} const at = ddi_dma_addr_bind_handle(dma, mem, DDI_DMA_RDWR).dmac_laddress;`;
const INTR = 'const [intr] = ddi_intr_alloc(dip, DDI_INTR_TYPE_FIXED, 0, 1, DDI_INTR_ALLOC_NORMAL).handles;';
const handling = (body) => `${INTR} ddi_intr_add_handler(intr, () => { ${body} }); ddi_intr_enable(intr);`;
const printed = async (parts, ...errdefs) => {
  const { lines, failure } = await runDriver(typeof parts === 'string' ? { body: parts } : parts, ...errdefs);
  expect(failure).toBeUndefined();
  return lines;
};

describe('registers', () => {
  test('all four widths are little-endian and exact', async () => {
    const body = `${REGS} ddi_put64(regs, 8, 0xfedcba9876543210n);
      for (const get of [ddi_get8, ddi_get16, ddi_get32, ddi_get64]) print(get(regs, 8).toString(16));`;
    expect(await printed(body)).toEqual(['10', '3210', '76543210', 'fedcba9876543210']);
  });

  test('each element of a repeated access counts, and steps only if asked to', async () => {
    const body = `${REGS} const host = new Uint16Array(3);
      ddi_rep_put16(regs, Uint16Array.of(1, 2, 3), 0, 3, DDI_DEV_AUTOINCR);
      ddi_rep_get16(regs, host, 0, 3, DDI_DEV_AUTOINCR); print(host);
      ddi_rep_get16(regs, host, 2, 3, DDI_DEV_NO_AUTOINCR); print(host);`;
    expect(await printed(body, '-a pio_r -l 2 1 -c 2 1 -o EQ 9')).toEqual(['1,2,3', '2,9,2']);
  });
});

describe('DMA', () => {
  test('bytes cross only at a sync, and a fault reaches only the far side', async () => {
    const body = `${BOUND} ddi_put8(mem, 0, 5); print(bus.readMemory(at, 1));
      ddi_dma_sync(dma, 0, 0, DDI_DMA_SYNC_FORDEV); print([bus.readMemory(at, 1), ddi_get8(mem, 0)]);
      bus.writeMemory(at, Uint8Array.of(7)); print(ddi_get8(mem, 0));
      ddi_dma_unbind_handle(dma); print([ddi_get8(mem, 0), bus.readMemory(at, 1)]);`;
    expect(await printed(body, '-a dma_w -c 1 1 -o OR 0x10')).toEqual(['0', '21,5', '5', '7,']);
  });

  test('the device cannot go against the direction of a binding, or past its end', async () => {
    const body = `${DMA} const at = ddi_dma_addr_bind_handle(dma, mem, DDI_DMA_WRITE).dmac_laddress;
      print([bus.writeMemory(at, Uint8Array.of(1)), bus.readMemory(at + 15, 1), bus.readMemory(at + 15, 2)]);`;
    expect(await printed(body)).toEqual(['false,0,']);
  });

  test('new memory is zero, whatever was freed before', async () => {
    expect(
      await printed(
        `${DMA} ddi_put8(mem, 3, 9); ddi_dma_mem_free(mem); print(ddi_get8(ddi_dma_mem_alloc(dma, 16), 3));`,
      ),
    ).toEqual(['0']);
  });
});

describe('ddi_intr_alloc', () => {
  test.each([
    ['FIXED, 0, 1, DDI_INTR_ALLOC_STRICT', DDI_INTR_NOTFOUND, 0],
    ['MSI, 0, 3, DDI_INTR_ALLOC_NORMAL', DDI_EINVAL, 0],
    ['MSI, 0, 16, DDI_INTR_ALLOC_NORMAL', DDI_EINVAL, 0],
    ['MSI, 0, 8, DDI_INTR_ALLOC_NORMAL', DDI_SUCCESS, 2],
    ['MSIX, 0, 5, DDI_INTR_ALLOC_NORMAL', DDI_SUCCESS, 3],
    ['MSIX, 0, 5, DDI_INTR_ALLOC_STRICT', DDI_EAGAIN, 3],
    ['MSIX, 2, 3, DDI_INTR_ALLOC_STRICT', DDI_SUCCESS, 3],
    ['MSIX, 0, 0, DDI_INTR_ALLOC_STRICT', DDI_EINVAL, 0],
  ])('of %s', async (args, status, actual) => {
    const body = `const got = ddi_intr_alloc(dip, DDI_INTR_TYPE_${args}); print([got.status, got.actual, got.handles.length]);`;
    const lines = await printed({ body, device: 'interrupts: { msi: 8, msix: 5, available: 3 }' });
    expect(lines).toEqual([`${status},${actual},${status === DDI_SUCCESS ? actual : 0}`]);
  });

  test('each vector has its own handler, and its own number for -r', async () => {
    const body = `for (const [n, h] of ddi_intr_alloc(dip, DDI_INTR_TYPE_MSIX, 0, 3, DDI_INTR_ALLOC_STRICT).handles.entries()) {
      ddi_intr_add_handler(h, (a, b) => { print(a + b); return DDI_INTR_CLAIMED; }, 'v', n); ddi_intr_enable(h); bus.interrupt(n); } yield 10;`;
    expect(await printed({ body, device: 'interrupts: { msix: 3 }' }, '-a intr -r 1')).toEqual(['v0', 'v2']);
  });
});

describe('jabber', () => {
  test.each([
    ['1000', 'return DDI_INTR_CLAIMED;', undefined],
    ['1001', 'return DDI_INTR_CLAIMED;', 'jabber'],
    ['-1', 'return DDI_INTR_CLAIMED;', 'jabber'],
    ['2000', 'return DDI_INTR_UNCLAIMED;', undefined],
    [
      '2000',
      'ddi_dev_report_fault(dip, DDI_SERVICE_LOST, DDI_DEVICE_FAULT, "noise"); return DDI_INTR_CLAIMED;',
      undefined,
    ],
  ])('with %s extra interrupts and the handler %j', async (extra, handler, kind) => {
    const { failure, injection } = await runDriver(
      { body: `${handling(handler)} bus.interrupt(); yield 10;` },
      `-o EXTRA ${extra}`,
    );
    expect(injection.fault).toBeDefined();
    expect(failure?.kind).toBe(kind);
  });
});

test('timeouts run in order, during delay and not during drv_usecwait', async () => {
  const body = `timeout(print, 'late', 3); timeout(print, 'early', 1); print(untimeout(timeout(print, 'never', 2)));
    drv_usecwait(50_000); print('spun'); delay(1); print('slept');`;
  expect(await printed(body)).toEqual(['2', 'spun', 'early', 'late', 'slept']);
});

describe('fault management', () => {
  test('the device state follows the reports', async () => {
    const body = `for (const impact of [DDI_SERVICE_UNAFFECTED, DDI_SERVICE_DEGRADED, DDI_SERVICE_LOST, DDI_SERVICE_DEGRADED, DDI_SERVICE_RESTORED]) {
      ddi_dev_report_fault(dip, impact, DDI_EXTERNAL_FAULT, 'cable'); print(ddi_get_devstate(dip)); }`;
    expect(await printed(body)).toEqual(['up', 'degraded', 'down', 'down', 'up']);
  });

  test('-f calls the error handler with the handle, whose check then fails', async () => {
    const lines = await printed(
      {
        top: 'const calls = [];',
        attach:
          'ddi_fm_init(dip, 0xff); ddi_fm_handler_register(dip, (_, error, data) => { data.push(error); return DDI_FM_NONFATAL; }, calls);',
        body: `${REGS} print([ddi_fm_capable(dip), ddi_check_acc_handle(regs)]); ddi_get8(regs, 0); ${BOUND}
          print([calls[0].fme_acc_handle === regs, calls[1].fme_dma_handle === dma, ddi_check_acc_handle(regs), ddi_check_dma_handle(dma)]);`,
      },
      '-a pio -f 1',
      '-a dma -f 2',
    );
    expect(lines).toEqual(['15,0', 'true,true,-1,-1']);
  });

  test.each([
    ['-c 0 1', '-1,-1,0'],
    ['-c 0 2', '-1,-1,-1'],
  ])("a DMA handle's fault lasts until it is bound again (%s)", async (counts, checks) => {
    const body = `${BOUND} const checks = [ddi_check_dma_handle(dma)];
      ddi_dma_unbind_handle(dma); checks.push(ddi_check_dma_handle(dma));
      ddi_dma_addr_bind_handle(dma, mem, DDI_DMA_RDWR); print([...checks, ddi_check_dma_handle(dma)]);`;
    expect(await printed(body, `-a dma_w ${counts} -f dma -o OR 0`)).toEqual([checks]);
  });

  test('an impact carries the ereport before it', async () => {
    const body = `${REGS} ddi_get8(regs, 0); ddi_fm_ereport_post(dip, DDI_FM_DEVICE_STALL, 'tx'); ddi_fm_service_impact(dip, DDI_SERVICE_LOST);`;
    const { injection } = await runDriver(
      { attach: 'ddi_fm_init(dip, DDI_FM_EREPORT_CAPABLE);', body },
      '-a pio',
    );
    expect(injection.report).toMatchObject({ impact: 'lost', message: 'device.stall: tx' });
  });
});

describe('calls out of order are named', () => {
  const ERRCB = 'ddi_fm_init(dip, DDI_FM_ERRCB_CAPABLE);';
  test.each([
    [`${INTR} ddi_intr_enable(intr);`, 'ddi_intr_enable before ddi_intr_add_handler'],
    [`${handling('')} ddi_intr_remove_handler(intr);`, 'ddi_intr_remove_handler before ddi_intr_disable'],
    [`${handling('')} ddi_intr_free(intr);`, 'ddi_intr_free before ddi_intr_remove_handler'],
    [`${INTR} ddi_intr_free(intr); ddi_intr_free(intr);`, 'ddi_intr_free on a freed interrupt'],
    [`${handling('delay(1);')} bus.interrupt(); delay(1);`, 'delay called from interrupt context'],
    [`${handling('')} bus.interrupt(); delay(1);`, 'neither DDI_INTR_CLAIMED nor DDI_INTR_UNCLAIMED'],
    [`${REGS} ddi_regs_map_free(regs); ddi_put8(regs, 0, 0);`, 'ddi_put8 on a freed register mapping'],
    [`${DMA} ddi_dma_sync(dma, 0, 0, DDI_DMA_SYNC_FORDEV);`, 'ddi_dma_sync before ddi_dma_addr_bind_handle'],
    [`${BOUND} ddi_dma_mem_free(mem);`, 'ddi_dma_mem_free before ddi_dma_unbind_handle'],
    [`${BOUND} ddi_dma_free_handle(dma);`, 'ddi_dma_free_handle before ddi_dma_unbind_handle'],
    ['ddi_fm_ereport_post(dip, DDI_FM_DEVICE_STALL);', 'ddi_fm_ereport_post before ddi_fm_init'],
    ['ddi_fm_init(dip, 1); ddi_fm_ereport_post(dip, "oops");', 'unknown class'],
    ['ddi_fm_init(dip, 1); ddi_fm_handler_register(dip, () => 0);', 'with DDI_FM_ERRCB_CAPABLE'],
    [
      `${ERRCB} ddi_fm_handler_register(dip, () => 0); ddi_fm_fini(dip);`,
      'ddi_fm_fini before ddi_fm_handler_unregister',
    ],
    ['ddi_fm_fini(dip);', 'ddi_fm_fini before ddi_fm_init'],
    ['timeout(() => ddi_fm_init(dip, 1), 0, 1); delay(2);', 'ddi_fm_init called outside attach and detach'],
  ])('%s', async (attach, breach) => {
    const { failure } = (await bootDriver({ attach })).injector;
    expect(failure.kind).toBe('crash');
    expect(failure.title).toContain(breach);
  });
});

test.each([
  [
    `${REGS} return DDI_FAILURE;`,
    'register mapping taken in attach is left after a failed attach',
    /mapping 0/,
  ],
  [
    `${INTR} timeout(() => {}, 0, 5);`,
    'interrupt taken in attach is left after detach',
    /interrupt 0.*\n.*timeout/,
  ],
  [
    `const setUp = () => { ${DMA} }; setUp();`,
    'DMA handle taken in setUp is left after detach',
    /DMA buffer, taken in setUp/,
  ],
])('what %j leaves behind is a leak', async (attach, title, held) => {
  const { machine, injector } = await bootDriver({ attach });
  await machine.offline();
  expect(injector.failure).toMatchObject({
    kind: 'leak',
    title,
    detail: expect.stringMatching(held),
    place: expect.stringMatching(/^\w+ driver\.mjs:16$/),
  });
});

describe('an unplugged device', () => {
  const body = `${REGS} ${BOUND} ${handling("print('interrupt'); return 1;")}
    const probe = () => {
      ddi_put8(regs, 1, 7);
      print([ddi_get8(regs, 1), ddi_get64(regs, 8).toString(16), bus.writeMemory(at, Uint8Array.of(1)), !!bus.readMemory(at, 1)]);
      bus.interrupt();
      delay(1);
    };
    probe(); bus.interrupt(); ddi_put8(regs, 0, ddi_get8(regs, 0)); probe();`;

  test.each(['pio_r', 'pio_w'])('reads all ones, and makes no transfer or interrupt (%s)', async (type) => {
    expect(await printed(body, `-a ${type} -l 0 1 -o UNPLUG`)).toEqual([
      '7,0,true,true',
      'interrupt',
      '255,ffffffffffffffff,false,false',
    ]);
  });

  test('is never reached again, with or without the errdef, until the machine is reset', async () => {
    const parts = {
      top: 'let reached = 0;',
      device: 'read: () => ++reached, write: () => ++reached,',
      body: `${REGS} ddi_put8(regs, 0, 0); print([ddi_get8(regs, 0), reached]);`,
    };
    const { machine, lines } = await runDriver(parts, '-o UNPLUG');
    await machine.watch(undefined);
    expect([lines[0], (await machine.exec(['go'], false)).stdout]).toEqual(['255,0', '255,0\n']);
    await machine.reset();
    expect((await machine.exec(['go'], false)).stdout).toBe('2,2\n');
  });
});
