// The kernel's functions by which a driver takes resources and gives them back. Their managed forms, such as
// `devm_kmalloc`, cannot leak. A kernel has only some of these names.
import type { Hook } from '../control/kernel-tap.js';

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
  /** `claims` marks the driver's call of a function that goes on to one that `takes`. */
  readonly action: 'takes' | 'claims' | 'gives' | 'gives-container';
}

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

/** These are known by an argument, and /proc has the last word on them. */
function listed(resource: Resource, claim: string, take: string, give: string, key: number): ResourceCall[] {
  return [
    ...calls(claim, { resource, action: 'claims', selection: 'driver-calls' }),
    ...calls(take, { resource, action: 'takes', selection: 'all-calls', key }),
    ...calls(give, { resource, action: 'gives', selection: 'all-calls', key }),
  ];
}

const CLAIM_REGIONS = [
  'pci_request_region pci_request_regions pci_request_regions_exclusive',
  'pci_request_selected_regions pci_request_selected_regions_exclusive',
].join(' ');

export const RESOURCE_CALLS: readonly ResourceCall[] = [
  ...listed(
    'interrupt handler',
    'pci_request_irq request_any_context_irq',
    'request_threaded_irq',
    'free_irq',
    0,
  ),
  ...listed('register set', CLAIM_REGIONS, '__request_region', '__release_region', 1),

  ...takes('register mapping', 'ioremap ioremap_uc ioremap_wc ioremap_wt ioremap_cache ioremap_prot'),
  ...takes('register mapping', 'pci_iomap pci_iomap_range pci_iomap_wc pci_iomap_wc_range'),
  ...takes('register mapping', 'pci_ioremap_bar pci_ioremap_wc_bar'),
  ...calls('iounmap', { resource: 'register mapping', action: 'gives', selection: 'all-calls' }),

  ...takes('DMA memory', 'dma_alloc_attrs', 1),
  ...gives('DMA memory', 'dma_free_attrs', 2),
  ...takes('DMA pool block', 'dma_pool_alloc'),
  ...gives('DMA pool block', 'dma_pool_free', 1),
  ...takes('DMA pool', 'dma_pool_create dma_pool_create_node'),
  ...gives('DMA pool', 'dma_pool_destroy'),
  ...takes('DMA mapping', 'dma_map_page_attrs', 3),
  ...calls('dma_unmap_page_attrs', {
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
  ...gives('kernel memory', 'kfree kvfree vfree'),
  ...gives('kernel memory', 'kmem_cache_free', 1),
  // `kfree_rcu` names a member of the block, and frees it later in bulk.
  ...calls('kvfree_call_rcu', {
    resource: 'kernel memory',
    action: 'gives-container',
    selection: 'all-calls',
    size: 1,
  }),
];
