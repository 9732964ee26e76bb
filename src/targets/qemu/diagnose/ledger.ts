import type { Call } from '../control/kernel-tap.js';
import type { Resource, ResourceCall } from './resources.js';

/** Something that was taken and not yet given back. */
export interface Holding extends Call {
  readonly taken: ResourceCall;
  /** The driver's last call of a function that takes such a resource on its behalf. */
  readonly claimer: bigint | undefined;
}

const PAGE_MASK = ~0xfffn;
const KERNEL_SPACE = 1n << 63n;
const FIRST_ERROR = BigInt.asUintN(64, -4095n);

/** Keeps account of the resources that the driver holds, from its calls. */
export class Ledger {
  /** One buffer may be mapped for DMA twice, and one interrupt have two handlers. */
  private readonly held = new Map<string, readonly Holding[]>();
  private readonly claimers = new Map<Resource, bigint>();

  get holdings(): Holding[] {
    return [...this.held.values()].flat();
  }

  enter(made: ResourceCall, call: Call): void {
    const { resource, action } = made;
    if (action === 'claims') this.claimers.set(resource, call.caller);
    else if (action === 'takes') this.take(made, call);
    else if (action === 'gives') this.give(resource, call.key);
    else {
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
    for (const [resource, caller] of this.claimers) copy.claimers.set(resource, caller);
    return copy;
  }

  private take(taken: ResourceCall, call: Call): void {
    const { resource, selection } = taken;
    const isPointer = selection === 'driver-results' && resource !== 'DMA mapping';
    // An allocation of nothing and the mapping of a port are small numbers, and need no giving back.
    if (call.key >= FIRST_ERROR || (isPointer && call.key < KERNEL_SPACE)) return;
    const key = keyOf(resource, call.key);
    this.held.set(key, [
      ...(isPointer ? [] : (this.held.get(key) ?? [])),
      { ...call, taken, claimer: this.claimers.get(resource) },
    ]);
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
