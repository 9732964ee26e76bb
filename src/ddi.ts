/** The driver interface: `th-harness/ddi`. Each name is the DDI's own; docs/simulator/ddi.md lists the differences. */

export * from './targets/sim/ddi/dev-info.js';
export * from './targets/sim/ddi/dma.js';
export * from './targets/sim/ddi/fault-management.js';
export * from './targets/sim/ddi/fault-state.js';
export * from './targets/sim/ddi/get-put.js';
export type * from './targets/sim/ddi/handles.js';
export * from './targets/sim/ddi/interrupts.js';
export * from './targets/sim/ddi/registers.js';
export * from './targets/sim/ddi/status.js';
export * from './targets/sim/ddi/time.js';
export type * from './targets/sim/model.js';
