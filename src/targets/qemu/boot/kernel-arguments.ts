import { HANG_SECONDS } from '../diagnose/dumps.js';

/** Starting a process and evaluating ACPI use these heavily, and drivers hardly at all. */
const UNCHECKED_SLABS = [
  'vm_area_struct,anon_vma*,maple_node,mm_struct,task_struct,sighand_cache,signal_cache,files_cache',
  'names_cache,filp,dentry,inode_cache,proc_inode_cache,shmem_inode_cache,kernfs*',
  'pid,cred*,fs_cache,sock_inode_cache,Acpi-*',
];

export const KERNEL_ARGUMENTS = [
  // The tap is the UART, and the only console.
  'earlycon=uart8250,io,0x3f8 keep_bootcon console=null console_msg_format=syslog',
  // Neither a fixup that quiets the console nor an earlier report may hide a message.
  'ignore_loglevel kasan_multi_shot',
  'nokaslr norandmaps tsc=reliable unknown_nmi_panic',
  `sysctl.kernel.hung_task_timeout_secs=${HANG_SECONDS} sysctl.kernel.hung_task_check_interval_secs=30`,
  `slub_debug=FZP;-,${UNCHECKED_SLABS.join(',')}`,
  // These only save time.
  'mitigations=off init_on_alloc=0 audit=0 lsm= cgroup_disable=memory cryptomgr.notests rcupdate.rcu_expedited=1',
  'psi=0 randomize_kstack_offset=off',
  // These would wake an idle guest three times a second.
  'sysctl.vm.compaction_proactiveness=0 sysctl.vm.stat_interval=3600',
];
