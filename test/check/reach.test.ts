import { beforeAll, describe, expect, test } from 'vitest';
import { checkDriver } from '../../src/check/check-driver.js';
import { chooseDevices } from '../../src/check/choose-devices.js';
import { whatIsLeft } from '../../src/check/what-is-left.js';
import { renderCheckSummary } from '../../src/report/check-summary.js';
import { describeFault } from '../../src/report/fault-text.js';
import { findingsOf } from '../../src/results/findings.js';
import { readResults } from '../../src/results/read-results.js';
import { packagePath } from '../../src/support/programs.js';
import { User } from '../support/commands.js';
import { lacksPrograms } from '../support/needs.js';
import { BUSY_LOOP, lacksQemu, lineOf } from '../targets/qemu/support.js';

describe.skipIf(lacksQemu || lacksPrograms('make', 'addr2line', 'objdump'))('a check', () => {
  const user = new User();
  const driver = { name: 'reach', path: packagePath('test/check/fixtures/reach') };
  let [check, devices, findings] = [{}, {}, []];

  beforeAll(async () => {
    devices = chooseDevices(driver, { blank: true, kernel: process.env.TH_TEST_KERNEL }, user.cwd);
    check = await checkDriver({
      driver: driver.name,
      devices: { ...devices, deadTarget: undefined },
      directory: user.cwd,
      selection: { logged: ['pio', 'call'], access: ['pio_r', 'call'], policy: ['sites', 'stuck', 'calls'] },
      seconds: Infinity,
      inProcess: true,
      stopSignal: () => new AbortController().signal,
      note: () => {},
    });
    findings = check.runs.flatMap(({ suite, workload }) =>
      findingsOf(suite).map((each) => ({ ...each, workload })),
    );
  });

  test('finds each bug under the workload that reaches it, and nothing else', () => {
    // The path that a first fault opens goes on through code that the services run too.
    const news = findings.filter(
      ({ title, workload }) =>
        !workload?.startsWith('recovery') || !findings.some((each) => !each.workload && each.title === title),
    );
    expect(news.map(({ title, workload }) => `${workload ?? 'services'}: ${title}`).sort()).toEqual(
      [
        `PCI error recovery: ${BUSY_LOOP} in reach_slot_reset`,
        `character devices: ${BUSY_LOOP} in reach_ioctl`,
        `character devices: ${BUSY_LOOP} in reach_read`,
        `mixer and streams: ${BUSY_LOOP} in reach_open_stream`,
        'removal while open: kernel oops in reach_release',
        'removal while open: kernel panic in reach_interrupt',
        `recovery from a first fault, 1: ${BUSY_LOOP} in reach_recover`,
        'services: interrupt handler left behind by reach_probe',
        `services: ${BUSY_LOOP} in reach_log_status`,
        `GPIO: ${BUSY_LOOP} in reach_get_line`,
        'services: kernel panic in reach_interrupt',
        `shutdown: ${BUSY_LOOP} in reach_shutdown`,
        'suspend and resume: hung task in reach_suspend',
        `suspend and resume: ${BUSY_LOOP} in reach_resume`,
        `sysfs, debugfs and procfs: ${BUSY_LOOP} in reach_read_state`,
      ].sort(),
    );
    const verdicts = check.runs.flatMap(({ suite }) => suite.results.map(({ verdict }) => verdict));
    expect(verdicts.filter((verdict) => ['error', 'not-triggered'].includes(verdict))).toEqual([]);
  });

  test('says which first fault opened a path', () => {
    const { simplest } = findings.find(({ title }) => title.endsWith('reach_recover'));
    expect(describeFault(simplest)).toMatch(/^pio_r at 0x10 .*, after a first fault \(-n reach .* -l 0x30 /);
  });

  test('names the call that failed', () => {
    const { cause, simplest } = findings.find(({ verdict }) => verdict === 'leak');
    expect([cause, lineOf(simplest.faultedAt)]).toEqual(['refused', 'table = vzalloc(BAR_SIZE);']);
  });

  test('raises an interrupt as the handler starts, while it is idle and as it ends', () => {
    const { failures } = findings.find(({ title }) => title.endsWith('reach_interrupt'));
    expect(failures.map(({ errdef }) => /-r (\d+) .* RAISE (0x0?)/.exec(errdef).slice(1).join(' '))).toEqual([
      '9 0x0',
      '9 0x',
      '10 0x0',
    ]);
  });

  test('says which workloads ran, and which entry points nothing reached', () => {
    expect(whatIsLeft(check, driver.name, devices)[0]).toMatch(/^Workloads: video; .*; shutdown/);
    const [first] = check.runs;
    expect(renderCheckSummary([first.suite], [])).toMatch(/entry points that nothing reached: .*reach_ioctl/);
    expect(
      renderCheckSummary(
        check.runs.map(({ suite }) => suite),
        [],
      ),
    ).not.toContain('nothing reached');
  });

  test('leaves a directory that holds them all, and whose lines replay', async () => {
    expect(readResults([user.cwd]).flatMap(findingsOf)).toHaveLength(findings.length);
    const { replay } = findings.find(({ title }) => title.endsWith('reach_release'));
    const { status, stdout } = await user.run(['sh', '-c', replay], { cwd: process.cwd() });
    expect([status, stdout]).toEqual([1, expect.stringContaining('writel(0, regs + CONTROL);')]);
  });
});
