// The kernel's functions that are faulted as calls, each with what it gives as it fails. A kernel has only some.
import { constants } from 'node:os';
import { CALL_KINDS, type CallKind } from '../../../access/calls.js';
import type { CalledFunction } from '../tap/kernel-tap.js';

type Named = CalledFunction & { readonly name: string };
type Details = Omit<CalledFunction, 'handle' | 'failure'>;

const NULL = 0n;
const MAPPING_ERROR = -1n;
const error = (name: keyof typeof constants.errno): bigint => -BigInt(constants.errno[name]);

function calls(kind: CallKind, failure: bigint, names: string, details: Details = {}): Named[] {
  return names.split(' ').map((name) => ({ name, handle: CALL_KINDS.indexOf(kind), failure, ...details }));
}

/** Linux 6.10 renamed its allocators. */
function allocators(names: string, details: Details = {}): Named[] {
  return calls('memory allocation', NULL, `${names} ${names.replace(/\w+/g, '$&_noprof')}`, details);
}

export const CALLED_FUNCTIONS: readonly Named[] = [
  ...allocators(
    '__kmalloc __kmalloc_node kmalloc_large __kmalloc_large kvmalloc_node __kvmalloc_node __vmalloc',
    {
      size: 1,
      flags: 2,
    },
  ),
  ...allocators('kmalloc_trace kmalloc_node_trace __kmalloc_cache __kmalloc_cache_node', { flags: 2 }),
  ...allocators('kmem_cache_alloc kmem_cache_alloc_node kmem_cache_alloc_trace __alloc_skb', { flags: 2 }),
  ...allocators('kmemdup krealloc devm_kmalloc', { size: 2, flags: 3 }),
  ...allocators('alloc_pages __alloc_pages __get_free_pages get_free_pages get_zeroed_page', { flags: 1 }),
  ...allocators('vmalloc vzalloc vmalloc_node vzalloc_node vmalloc_32 vmalloc_user alloc_workqueue'),
  ...calls(
    'memory allocation',
    NULL,
    '__netdev_alloc_skb __napi_alloc_skb napi_alloc_skb build_skb napi_build_skb',
  ),
  ...calls('memory allocation', NULL, 'alloc_etherdev_mqs alloc_netdev_mqs devm_alloc_etherdev_mqs'),
  ...calls('memory allocation', NULL, 'kmem_cache_create kasprintf devm_kasprintf input_allocate_device'),
  ...calls('memory allocation', error('ENOMEM'), 'kthread_create_on_node devm_add_action __devm_add_action'),

  ...calls('DMA allocation', NULL, 'dma_alloc_attrs dmam_alloc_attrs dma_alloc_pages dma_pool_alloc'),
  ...calls('DMA allocation', NULL, 'dma_pool_create dma_pool_create_node dmam_pool_create'),

  ...calls('DMA mapping', MAPPING_ERROR, 'dma_map_page_attrs dma_map_resource'),
  ...calls('DMA mapping', 0n, 'dma_map_sg_attrs'),
  ...calls('DMA mapping', error('ENOMEM'), 'dma_map_sgtable'),

  ...calls(
    'register mapping',
    NULL,
    'ioremap ioremap_uc ioremap_wc ioremap_cache devm_ioremap devm_ioremap_wc',
  ),
  ...calls('register mapping', NULL, 'pci_iomap pci_iomap_range pci_iomap_wc pcim_iomap'),
  ...calls('register mapping', NULL, 'pci_ioremap_bar pci_ioremap_wc_bar'),
  ...calls('register mapping', error('ENOMEM'), 'pcim_iomap_regions pcim_iomap_regions_request_all'),
  ...calls('register mapping', error('ENOMEM'), 'pcim_iomap_region devm_ioremap_resource'),

  ...calls('region request', NULL, '__request_region __devm_request_region'),
  ...calls(
    'region request',
    error('EBUSY'),
    'pci_request_region pci_request_regions pci_request_selected_regions',
  ),
  ...calls(
    'region request',
    error('EBUSY'),
    'pci_request_regions_exclusive pci_request_selected_regions_exclusive',
  ),

  ...calls(
    'interrupt request',
    error('ENOMEM'),
    'request_threaded_irq devm_request_threaded_irq pci_request_irq',
  ),
  ...calls('interrupt request', error('ENOSPC'), 'pci_alloc_irq_vectors pci_alloc_irq_vectors_affinity'),
  ...calls('interrupt request', error('ENOSPC'), 'pci_enable_msi pci_enable_msix_range'),

  ...calls(
    'firmware request',
    error('ENOENT'),
    'request_firmware request_firmware_direct firmware_request_nowarn',
    {
      cleared: 1,
    },
  ),
  ...calls('firmware request', error('ENOMEM'), 'request_firmware_nowait'),

  ...calls('device set-up', error('EIO'), 'pci_enable_device pci_enable_device_mem pcim_enable_device'),

  ...calls(
    'registration',
    error('ENOMEM'),
    'register_netdev misc_register __register_chrdev alloc_chrdev_region',
  ),
  ...calls(
    'registration',
    error('ENOMEM'),
    'cdev_add device_create sysfs_create_group input_register_device',
  ),

  // The kernel calls the first once a handler can run, and the second for a managed one after the driver has gone.
  ...calls('start of an interrupt handler', NULL, 'register_handler_proc', { isAnyones: true }),
  ...calls('end of an interrupt handler', NULL, 'free_irq', { isAnyones: true }),
];
