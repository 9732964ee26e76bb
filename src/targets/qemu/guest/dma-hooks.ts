import type { Hook } from '../tap/kernel-tap.js';

/** The kernel's functions from which the tap learns the driver's DMA handles. A kernel has only some of them. */
export const DMA_HOOKS: readonly (Hook & { readonly name: string })[] = [
  { name: 'pci_device_probe', selection: 'probes' },
  { name: 'dma_alloc_attrs', selection: 'dma-allocations', key: 2, size: 1 },
  { name: 'dma_direct_alloc_pages', selection: 'dma-allocations', key: 2, size: 1 },
  { name: 'dma_map_page_attrs', selection: 'dma-page-mappings', key: 1, size: 3 },
  { name: 'dma_map_phys', selection: 'dma-address-mappings', key: 1, size: 2 },
  { name: '__dma_map_sg_attrs', selection: 'dma-list-mappings', key: 1, size: 2 },
  { name: 'dma_free_attrs', selection: 'dma-releases', key: 3 },
  { name: 'dma_direct_free_pages', selection: 'dma-releases', key: 3 },
  { name: 'dma_unmap_page_attrs', selection: 'dma-releases', key: 1 },
  { name: 'dma_unmap_phys', selection: 'dma-releases', key: 1 },
  { name: 'dma_unmap_sg_attrs', selection: 'dma-releases', key: 1 },
  { name: '__free_pages', selection: 'freed-pages' },
];
