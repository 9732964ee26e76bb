import { InputError } from '../../../support/errors.js';
import { runTool } from './tools.js';

/** The tap leans on QEMU's insides, so an untried version might give wrong verdicts rather than an error. */
const OLDEST = '7.2';
const NEWEST = '11.1';

/** The version of a QEMU that the tap works in. Any other is refused. */
export async function checkQemuVersion(qemu: string): Promise<string> {
  const banner = await runTool([qemu, '--version'], `${qemu} does not run`);
  const [version, series] = /(?<=version )(\d+\.\d+)[.\d]*/.exec(banner) ?? [];
  if (!version || !series)
    throw InputError.at(qemu, undefined, 'it is not QEMU: check "qemu" in the target file');
  const compared = (bound: string): number => series.localeCompare(bound, 'en', { numeric: true });
  if ((compared(OLDEST) >= 0 && compared(NEWEST) <= 0) || process.env.TH_ANY_QEMU) return version;
  const cure = 'name another as "qemu" in the target file, or set TH_ANY_QEMU=1 to try this one anyway';
  throw new InputError(
    `${qemu} is QEMU ${version}, and th-harness works with ${OLDEST} to ${NEWEST}: ${cure}`,
  );
}
