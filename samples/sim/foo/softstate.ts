import {
  type AccHandle,
  type DevInfo,
  type DmaHandle,
  ddi_fm_ereport_post,
  ddi_fm_service_impact,
  type EreportClass,
  type IntrClaim,
  type IntrHandle,
  type ServiceImpact,
  type TimeoutId,
} from 'th-harness/ddi';

/** The eight places where foo and foo_naive differ. All else is shared. */
export interface Habits {
  /** Waits for a reset to end. False if it does not. */
  awaitReset(foo: Foo): boolean;
  /** Whether to believe the length in a receive descriptor. */
  acceptsLength(foo: Foo, length: number): boolean;
  /** Whether to believe the ring index in a register. */
  acceptsIndex(foo: Foo, index: number): boolean;
  /** Whether the accesses so far went through. */
  checkHandles(foo: Foo): boolean;
  onDeviceError(foo: Foo): void;
  /** Answers an interrupt for which the device shows no cause. */
  onIdleInterrupt(foo: Foo): IntrClaim;
  onFailedAttach(foo: Foo): void;
  /** Called by the watchdog after traffic, to see that every frame is accounted for. */
  watchReceiver(foo: Foo): void;
}

export interface DmaArea {
  readonly handle: DmaHandle;
  readonly memory: AccHandle;
  readonly address: number;
}

/** One instance's soft state. */
export interface Foo {
  readonly dip: DevInfo;
  readonly habits: Habits;
  readonly control: AccHandle;
  readonly queues: AccHandle;
  /** DMA handles 0 to 4. */
  readonly dma: Readonly<Record<'txRing' | 'rxRing' | 'rxBuffers' | 'txBuffers' | 'stats', DmaArea>>;
  interrupt: IntrHandle | undefined;
  idleInterrupts: number;
  busErrors: number;
  /** Set while the interface is plumbed. */
  watchdog: TimeoutId | undefined;
  hasProgressed: boolean;
  txHead: number;
  txTail: number;
  txBytes: number;
  rxNext: number;
  /** Frames taken from the ring since the device was reset. */
  rxFrames: bigint;
  /** The network stack's input. */
  deliver: ((frame: Uint8Array) => void) | undefined;
}

export function report(foo: Foo, ereportClass: EreportClass, impact: ServiceImpact, detail: string): false {
  ddi_fm_ereport_post(foo.dip, ereportClass, detail);
  ddi_fm_service_impact(foo.dip, impact);
  return false;
}
