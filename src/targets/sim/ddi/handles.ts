/** `ddi_acc_handle_t`: mapped registers, or DMA memory. Offsets count from its start. */
export interface AccHandle {
  readonly length: number;
}

/** `ddi_dma_handle_t`. */
export interface DmaHandle {
  readonly what: 'DMA handle';
}
