// Scripts call this several times for each subtest, so it loads as little as it can.
import { callHarness } from '../harness/client.js';
import { parseManage } from '../targets/manage.js';
import { main } from './main.js';
import { relay } from './relay.js';

const USAGE = `Usage: th_manage NAME INSTANCE COMMAND
       th_manage PATH COMMAND

Commands:
  start, stop      activate or suspend the instance's errdefs
  broadcast        have each th_define print its status
  clear_acc_chk    end handle faults whose counts are used up
  clear_errors     end faults that have begun
  clear_errdefs    end all errdefs and logs
  online, offline  attach or detach the driver
  get_handles      list its register sets, DMA handles and interrupts
  getstate         print its path, state, and whether a workload is running
  getpath          print its path

Examples:
  th_manage foo 0 get_handles
  th_manage /devices/sim/foo@0 start
`;

void main('th_manage', async (words) => {
  if (words.length === 1 && (words[0] === '-h' || words[0] === '--help')) {
    process.stdout.write(USAGE);
    return 0;
  }
  const request = parseManage(words);
  if (process.env.TH_MACHINE) return (await import('./in-fixup.js')).callOwnMachine('th_manage', words);
  return callHarness({ kind: 'manage', ...request }, { onReply: relay });
});
