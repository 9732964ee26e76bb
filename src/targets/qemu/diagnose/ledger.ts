import type { Call } from '../tap/kernel-tap.js';
import type { Resource, ResourceCall } from './resources.js';

/** Something that was taken and not yet given back. */
export interface Holding extends Call {
  readonly taken: ResourceCall;
}

const PAGE_MASK = ~0xfffn;
const KERNEL_SPACE = 1n << 63n;
const FIRST_ERROR = BigInt.asUintN(64, -4095n);

/** Keeps account of the resources that the driver holds, from its calls. */
export class Ledger {
  /** One buffer may be mapped for DMA twice, and one interrupt have two handlers. */
  private readonly held = new Map<string, readonly Holding[]>();
  /** By the function that releases it, the driver's last call that had the kernel manage something. */
  readonly managers = new Map<bigint, bigint>();
  private lastUnmap: Call | undefined;

  get holdings(): Holding[] {
    return [...this.held.values()].flat();
  }

  enter(made: ResourceCall, call: Call): void {
    const { resource, action } = made;
    if (resource === 'DMA mapping' && this.isSameUnmap(made, call)) return;
    if (action === 'takes') this.take(made, call);
    else if (action === 'gives') this.give(resource, call.key);
    else if (action === 'manages') {
      if (call.ownCaller) this.managers.set(call.key, call.ownCaller);
    } else {
      const isIn = ({ key, size }: Holding, address: bigint): boolean =>
        address >= key && address < key + size;
      const block = this.holdings.find(
        (each) => each.taken.resource === resource && (isIn(each, call.key) || each.key === call.size),
      );
      if (block) this.give(resource, block.key);
    }
  }

  copy(): Ledger {
    const copy = new Ledger();
    for (const [key, holdings] of this.held) copy.held.set(key, holdings);
    for (const [release, caller] of this.managers) copy.managers.set(release, caller);
    return copy;
  }

  /** One of the functions that unmap may go on to another. */
  private isSameUnmap({ action }: ResourceCall, call: Call): boolean {
    const before = this.lastUnmap;
    this.lastUnmap = action === 'gives' ? call : undefined;
    return action === 'gives' && before?.key === call.key && before.hook !== call.hook;
  }

  private take(taken: ResourceCall, call: Call): void {
    const { resource, selection } = taken;
    const isPointer = selection !== 'all-calls' && resource !== 'DMA mapping';
    // An allocation of nothing and the mapping of a port are small numbers, and need no giving back.
    if (call.key >= FIRST_ERROR || (isPointer && call.key < KERNEL_SPACE)) return;
    if (taken.canBe?.(call.key, call.size) === false) return;
    const key = keyOf(resource, call.key);
    this.held.set(key, [...(isPointer ? [] : (this.held.get(key) ?? [])), { ...call, taken }]);
  }

  private give(resource: Resource, address: bigint): void {
    let key = keyOf(resource, address);
    // A driver may read the address back from a descriptor that was faulted. It did mean to unmap something.
    if (resource === 'DMA mapping' && !this.held.has(key)) {
      key = [...this.held.keys()].find((each) => each.startsWith(resource)) ?? key;
    }
    const rest = this.held.get(key)?.slice(0, -1) ?? [];
    if (rest.length > 0) this.held.set(key, rest);
    else this.held.delete(key);
  }
}

function keyOf(resource: Resource, address: bigint): string {
  return `${resource} ${resource === 'register mapping' ? address & PAGE_MASK : address}`;
}
