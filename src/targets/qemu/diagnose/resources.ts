// The kernel's functions by which a driver takes resources and gives them back. A kernel has only some of these
// names. The allocators are hooked where they meet, beneath whatever wrapper the driver called, so that none slips
// past. The wrappers that are listed as well give a finding their name, and serve where a meeting point is inlined.
import { type Hook, isWithin, type Range } from '../tap/kernel-tap.js';

/** In the order in which their leaks are told. */
export const RESOURCES = [
  'interrupt handler',
  'register set',
  'register mapping',
  'DMA memory',
  'DMA pool block',
  'DMA pool',
  'DMA mapping',
  'network device',
  'kernel memory',
] as const;
export type Resource = (typeof RESOURCES)[number];

export interface ResourceCall extends Hook {
  readonly name: string;
  readonly resource: Resource;
  /** `manages` is no resource: it only shows which call of the driver's had the kernel manage something. */
  readonly action: 'takes' | 'gives' | 'gives-container' | 'manages';
  /** For a meeting point: whether what the driver's call returned can be what was allocated beneath it. */
  readonly canBe?: (key: bigint, size: bigint) => boolean;
}

const VMALLOC_SPACE: Range = { start: 0xffff_c900_0000_0000n, end: 0xffff_e900_0000_0000n };
/** Before Linux 6.1 that argument was no size. */
const LARGEST_OBJECT = 1n << 22n;

export const isInVmallocSpace = (address: bigint): boolean => isWithin(VMALLOC_SPACE, address);
const isPageAligned = (address: bigint): boolean => (address & 0xfffn) === 0n;

function calls(names: string, call: Omit<ResourceCall, 'name'>): ResourceCall[] {
  return names.split(' ').map((name) => ({ name, ...call }));
}

function takes(resource: Resource, names: string, size?: number): ResourceCall[] {
  const call = {
    resource,
    action: 'takes',
    selection: 'driver-results',
    ...(size !== undefined && { size }),
  } as const;
  // Linux 6.10 renamed its allocators.
  const renamed = resource === 'kernel memory' ? calls(names.replace(/\w+/g, '$&_noprof'), call) : [];
  return [...calls(names, call), ...renamed];
}

function gives(resource: Resource, names: string, key = 0): ResourceCall[] {
  return calls(names, { resource, action: 'gives', selection: 'known-keys', key });
}

function beneath(
  resource: Resource,
  names: string,
  size: number,
  canBe: (key: bigint) => boolean,
): ResourceCall[] {
  return calls(names, { resource, action: 'takes', selection: 'nested-results', size, canBe });
}

/** The argument is the function that will release something. */
function manages(names: string, key: number): ResourceCall[] {
  return calls(names, { resource: 'kernel memory', action: 'manages', selection: 'all-calls', key });
}

/** These are known by an argument. */
function byArgument(resource: Resource, take: string, give: string, key: number): ResourceCall[] {
  return [
    ...calls(take, { resource, action: 'takes', selection: 'all-calls', key }),
    ...calls(give, { resource, action: 'gives', selection: 'all-calls', key }),
  ];
}

/** Every object of a checked slab passes here, and all are checked but those for processes and files. */
export const SLAB_CHECK = 'alloc_debug_processing';

export const RESOURCE_CALLS: readonly ResourceCall[] = [
  ...byArgument('interrupt handler', 'request_threaded_irq', 'free_irq', 0),
  ...byArgument('register set', '__request_region', '__release_region', 1),
  ...manages('__devres_alloc_node devres_alloc_node', 0),
  ...manages('__devm_add_action devm_add_action', 1),

  ...beneath('register mapping', '__ioremap_caller', 1, isInVmallocSpace),
  ...takes('register mapping', 'ioremap ioremap_uc ioremap_wc ioremap_wt ioremap_cache ioremap_prot'),
  ...takes('register mapping', 'pci_iomap pci_iomap_range pci_iomap_wc pci_iomap_wc_range'),
  ...takes('register mapping', 'pci_ioremap_bar pci_ioremap_wc_bar'),
  ...calls('iounmap', { resource: 'register mapping', action: 'gives', selection: 'all-calls' }),

  ...beneath('DMA memory', 'dma_alloc_attrs', 1, isPageAligned),
  ...takes('DMA memory', 'dma_alloc_pages dma_alloc_noncontiguous', 1),
  ...gives('DMA memory', 'dma_free_attrs dma_free_pages dma_free_noncontiguous', 2),
  ...takes('DMA pool block', 'dma_pool_alloc'),
  ...gives('DMA pool block', 'dma_pool_free', 1),
  ...takes('DMA pool', 'dma_pool_create dma_pool_create_node'),
  ...gives('DMA pool', 'dma_pool_destroy'),
  ...takes('DMA mapping', 'dma_map_page_attrs', 3),
  ...takes('DMA mapping', 'dma_map_phys dma_map_resource', 2),
  ...byArgument('DMA mapping', '__dma_map_sg_attrs', 'dma_unmap_sg_attrs', 1),
  ...calls('dma_unmap_page_attrs dma_unmap_phys dma_unmap_resource', {
    resource: 'DMA mapping',
    action: 'gives',
    selection: 'all-calls',
    key: 1,
  }),

  ...takes('network device', 'alloc_etherdev_mqs alloc_netdev_mqs alloc_candev_mqs'),
  ...gives('network device', 'free_netdev'),

  ...takes('kernel memory', '__kmalloc __kmalloc_node kmalloc_large kmalloc_order_trace __kmalloc_large', 0),
  ...takes(
    'kernel memory',
    'kvmalloc_node __kvmalloc_node vmalloc vzalloc vmalloc_node vzalloc_node __vmalloc',
    0,
  ),
  ...takes('kernel memory', 'kmemdup krealloc', 1),
  ...takes('kernel memory', 'kmalloc_trace kmem_cache_alloc_trace __kmalloc_cache', 2),
  ...takes('kernel memory', 'kmalloc_node_trace kmem_cache_alloc_node_trace __kmalloc_cache_node', 3),
  ...calls(SLAB_CHECK, {
    resource: 'kernel memory',
    action: 'takes',
    selection: 'nested-keys',
    key: 2,
    size: 3,
    canBe: (_, size) => size <= LARGEST_OBJECT,
  }),
  ...beneath('kernel memory', '__kmalloc_large_node ___kmalloc_large_node', 0, isPageAligned),
  ...beneath(
    'kernel memory',
    '__vmalloc_node_range __vmalloc_node_range_noprof',
    0,
    (key) => isPageAligned(key) && isInVmallocSpace(key),
  ),
  ...gives('kernel memory', 'kfree kvfree vfree vfree_atomic'),
  ...gives('kernel memory', 'kmem_cache_free free_large_kmalloc', 1),
  // An object that is handed out anew was freed, by whatever way.
  ...gives('kernel memory', SLAB_CHECK, 2),
  // `kfree_rcu` names a member of the block, and frees it later in bulk.
  ...calls('kvfree_call_rcu', {
    resource: 'kernel memory',
    action: 'gives-container',
    selection: 'all-calls',
    size: 1,
  }),
];
