/** A branch of the driver's that depends on a register, and went only one way while the driver was recorded. */
export interface UntakenBranch {
  /** As `e1000_watchdog+0x3c`. */
  readonly place: string;
  /** That of the read, as it is logged. */
  readonly time: number;
  /** The bits of the read that, flipped, send it the other way. */
  readonly bits: bigint;
}
