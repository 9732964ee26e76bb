// Memory is full of stale pointers: on stacks, and in pages that have been freed. This tells the ones that count.
import { rangeOf } from '../diagnose/leaks.js';
import type { Holding } from '../diagnose/ledger.js';
import { isInVmallocSpace } from '../diagnose/resources.js';
import type { Agent } from '../guest/agent.js';
import { isWithin, type KernelTap, type Pointer, type Range } from '../tap/kernel-tap.js';
import { PAGE_SIZE } from '../tap/wire.js';

const PAGE = BigInt(PAGE_SIZE);
/** Where the kernel has all of memory mapped, under `nokaslr`. */
const DIRECT_MAP = 0xffff_8880_0000_0000n;
/** Bits of /proc/kpageflags. A freed slab object is poisoned, and a freed compound page loses its flags. */
const IS_ALLOCATED = (1n << 7n) | (1n << 15n) | (1n << 16n);
/** The kernel's own variables, and each processor's. */
const IS_RESERVED = 1n << 32n;
const AREA = /^(0x\w+)-(0x\w+) +\d+ (\S+).* (?:vmalloc|vmap)\b/gm;
const MAKES_STACKS = /^(kernel_clone|_?do_fork|copy_process|dup_task_struct|\w*stack\w*)\b/;

/**
 * The blocks that nothing alive points to, not even by way of the others.
 * @param lastingPages those known to hold the kernel's own variables, which is so from its boot on. It is added to.
 */
export async function unreferenced<Block extends Holding>(
  blocks: readonly Block[],
  tap: KernelTap,
  agent: Agent,
  lastingPages: Set<bigint>,
): Promise<Block[]> {
  const memory = new Memory(tap, agent, lastingPages);
  const holders = new Map<Block, Range[]>();
  for (const block of blocks) holders.set(block, await memory.physicalRanges(rangeOf(block)));

  const reached = new Set<Block>();
  const links: { from: Block; to: Block }[] = [];
  const pointers = await tap.findPointers(blocks.map(rangeOf));
  // Asking the guest about a page is slow, and one live pointer to a block is enough.
  const rankOf = ({ at }: Pointer): number => (lastingPages.has(pageOf(at)) ? 0 : 1);
  for (const { at, value } of pointers.sort((a, b) => rankOf(a) - rankOf(b))) {
    const to = blocks.find((block) => isWithin(rangeOf(block), value));
    if (!to || reached.has(to) || (await memory.isVmallocRecord(at, to))) continue;
    const from = blocks.find((block) => holders.get(block)?.some((range) => isWithin(range, at)));
    if (from) links.push({ from, to });
    else if (await memory.isLive(at)) reached.add(to);
  }
  for (const block of reached) for (const { from, to } of links) if (from === block) reached.add(to);
  return blocks.filter((block) => !reached.has(block));
}

class Memory {
  private readonly pages = new Map<bigint, boolean>();
  private areas: Map<bigint, 'stack' | 'data'> | undefined;

  constructor(
    private readonly tap: KernelTap,
    private readonly agent: Agent,
    private readonly lastingPages: Set<bigint>,
  ) {}

  async physicalRanges(range: Range): Promise<Range[]> {
    if (!isInVmallocSpace(range.start))
      return [{ start: range.start - DIRECT_MAP, end: range.end - DIRECT_MAP }];
    return (await this.tap.physicalPages(range)).map((start) => ({ start, end: start + PAGE }));
  }

  /** vmalloc keeps the address of each block, and that of the next block as the end of the one before. */
  async isVmallocRecord(physical: bigint, { key, size }: Holding): Promise<boolean> {
    if (!isInVmallocSpace(key)) return false;
    const start = DIRECT_MAP + physical - 8n;
    const bytes = await this.tap.read({ start, end: start + 64n });
    const words = Array.from({ length: 8 }, (_, index) => bytes.readBigUInt64LE(8 * index));
    const withGuardPage = ((size + 2n * PAGE - 1n) / PAGE) * PAGE;
    const isVmStruct = words[1] === key && words[2] === withGuardPage;
    return isVmStruct || isVmapArea(words) || isVmapArea(words.slice(1));
  }

  async isLive(physical: bigint): Promise<boolean> {
    const page = pageOf(physical);
    if (this.lastingPages.has(page)) return true;
    const isLive = this.pages.get(page) ?? (await this.isPageLive(page));
    this.pages.set(page, isLive);
    return isLive;
  }

  /** Where the kernel cannot say, the page counts, since a doubt must not become a finding. */
  private async isPageLive(page: bigint): Promise<boolean> {
    const flags = await this.agent.readWord('/proc/kpageflags', Number(page / PAGE));
    if (flags !== undefined && flags & IS_ALLOCATED) return true;
    this.areas ??= await this.readAreas();
    const area = this.areas.get(page);
    if (area || flags === undefined) return area !== 'stack';
    if (flags & IS_RESERVED) this.lastingPages.add(page);
    return this.lastingPages.has(page);
  }

  /** What each page that lies in an area of vmalloc's is for. */
  private async readAreas(): Promise<Map<bigint, 'stack' | 'data'>> {
    // Root is shown true addresses only at this setting.
    await this.agent.set('/proc/sys/kernel/kptr_restrict', '1');
    const areas = new Map<bigint, 'stack' | 'data'>();
    for (const [, start = '', end = '', maker = ''] of (await this.agent.read('/proc/vmallocinfo')).matchAll(
      AREA,
    )) {
      for (const page of await this.tap.physicalPages({ start: BigInt(start), end: BigInt(end) }))
        if (page) areas.set(page, MAKES_STACKS.test(maker) ? 'stack' : 'data');
    }
    return areas;
  }
}

function pageOf(address: bigint): bigint {
  return address - (address % PAGE);
}

/** A `struct vmap_area` begins with a range, the three words of a tree's node, and a list's two links. */
function isVmapArea([start = 0n, end = 0n, , , , next = 0n, previous = 0n]: readonly bigint[]): boolean {
  const isLink = (word: bigint): boolean => word > DIRECT_MAP && !isInVmallocSpace(word);
  return (
    start < end &&
    [start, end].some(isInVmallocSpace) &&
    (start | end) % PAGE === 0n &&
    start > 0n &&
    isLink(next) &&
    isLink(previous)
  );
}
