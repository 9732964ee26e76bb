export interface Kernel {
  readonly image: string;
  /** The same kernel decompressed, which boots in half the time. */
  readonly unpacked?: string | undefined;
  /** As /lib/modules/RELEASE. Absent for a kernel with all that it needs built in. */
  readonly moduleDir?: string | undefined;
  /** Set where apt gave the kernel, and so can give its headers and debug information. */
  readonly debianRelease?: string | undefined;
  /** The same kernel with its line information. */
  readonly withLines?: string | undefined;
  /** In MiB: what it takes for itself beyond an ordinary kernel, and so gets on top of the target's. */
  readonly extraMemory?: number | undefined;
  /** A power of two: how many times as many instructions it runs. Its processor is that much faster, or ticks would take all its time. */
  readonly slowness?: number | undefined;
  readonly onDemand?: ModulesOnDemand | undefined;
}

/** For a kernel whose modules are built as they are needed. */
export interface ModulesOnDemand {
  readonly tree: string;
  /** Whoever builds in the tree holds this. */
  readonly lock: string;
  /** Where they go. */
  readonly moduleDir: string;
  /** The same of another kernel, which has them all, and so says what each needs at most. */
  readonly patternDir: string;
}
