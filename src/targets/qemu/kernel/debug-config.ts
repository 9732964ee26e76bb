// The debug kernel's configuration is Debian's, with the checks and without what no PCI driver needs.

const CHECKS = 'KASAN KASAN_GENERIC KASAN_OUTLINE DMA_API_DEBUG PROVE_LOCKING DEBUG_ATOMIC_SLEEP';

/** The last lets the wireless stack do without certificates, which would need OpenSSL on the host. */
const QUICKER = 'CC_OPTIMIZE_FOR_SIZE KERNEL_GZIP CFG80211_CERTIFICATION_ONUS';

/** Only built-in code takes time, since a module is built when a target needs it. */
const LEFT_OUT = [
  // Other machines.
  'SMP NUMA XEN KVM_GUEST VIRTUALIZATION PARAVIRT HYPERV AMD_MEM_ENCRYPT INTEL_TDX_GUEST X86_SGX X86_MCE MICROCODE',
  'IA32_EMULATION X86_X32_ABI X86_5LEVEL X86_CPU_RESCTRL X86_INTEL_LPSS X86_AMD_PLATFORM_DEVICE EFI CPU_FREQ CPU_IDLE',
  'IOMMU_SUPPORT GART_IOMMU VT PINCTRL ACPI_APEI ACPI_PROCESSOR ACPI_NFIT HOTPLUG_PCI CHROME_PLATFORMS',
  'SURFACE_PLATFORMS TCG_TPM POWERCAP LIBNVDIMM X86_PMEM_LEGACY PSTORE ACCESSIBILITY',
  // Defences.
  'SPECULATION_MITIGATIONS CPU_MITIGATIONS RANDOMIZE_BASE X86_KERNEL_IBT SECURITY SECURITYFS INTEGRITY AUDIT SECCOMP',
  'MODULE_SIG MODVERSIONS SYSTEM_TRUSTED_KEYRING CFG80211_REQUIRE_SIGNED_REGDB ASYMMETRIC_KEY_TYPE',
  // Services for programs.
  'KEXEC KEXEC_FILE CRASH_DUMP HIBERNATION LIVEPATCH CGROUPS SCHED_AUTOGROUP NAMESPACES CHECKPOINT_RESTORE IO_URING AIO',
  'SYSVIPC POSIX_MQUEUE USERFAULTFD BSD_PROCESS_ACCT TASKSTATS PSI SWAP MEMORY_HOTPLUG TRANSPARENT_HUGEPAGE HUGETLBFS',
  'KSM COMPACTION DAMON MEMORY_FAILURE',
  // Protocols.
  'NETFILTER IPV6 XFRM_USER NET_KEY INET_ESP INET_AH INET_IPCOMP NET_IPVTI NET_SCHED MPTCP IP_MULTICAST',
  'IP_ADVANCED_ROUTER LWTUNNEL MPLS AF_KCM TLS TIPC RDS SMC AF_RXRPC OPENVSWITCH',
  // File systems.
  'NETWORK_FILESYSTEMS MISC_FILESYSTEMS QUOTA OCFS2_FS GFS2_FS XFS_FS FS_ENCRYPTION FS_VERITY FANOTIFY INOTIFY_USER',
  'DNOTIFY FS_DAX UNICODE PARTITION_ADVANCED MD BLK_SED_OPAL BLK_DEV_ZONED BLK_WBT',
  // Other ways to watch a kernel.
  'BPF_SYSCALL BPF_JIT FTRACE KPROBES PROFILING DEBUG_INFO_BTF KFENCE SCHED_DEBUG SCHEDSTATS',
  // The other choices beside QUICKER.
  'CC_OPTIMIZE_FOR_PERFORMANCE KERNEL_XZ KERNEL_ZSTD RD_BZIP2 RD_LZMA RD_LZO RD_LZ4 RD_ZSTD RD_XZ',
].join(' ');

const enable = (option: string): string => `CONFIG_${option}=y\n`;

/** For the end of a configuration, where the last word on an option counts. */
export const DEBUG_OPTIONS: string = [
  ...LEFT_OUT.split(' ').map((option) => `# CONFIG_${option} is not set\n`),
  ...`${CHECKS} ${QUICKER}`.split(' ').map(enable),
  'CONFIG_LOCALVERSION="-debug"\n',
].join('');

/** Builds in again what has become a module, since Debian's index, by which modules are found, does not list that. */
export function builtInAgain(config: string, debians: string): string {
  const modules = config.match(/(?<=^CONFIG_)\w+(?==m$)/gm) ?? [];
  const wereBuiltIn = new Set(debians.match(/(?<=^CONFIG_)\w+(?==y$)/gm));
  return modules
    .filter((option) => wereBuiltIn.has(option))
    .map(enable)
    .join('');
}

/** The checks that Kconfig has dropped. A kernel without them would pass what it should fail. */
export function checksLacking(config: string): string[] {
  return CHECKS.split(' ').filter((option) => !config.includes(`\n${enable(option)}`));
}
