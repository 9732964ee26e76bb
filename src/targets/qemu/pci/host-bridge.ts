// The machine around a stand-in.
import type { Settings } from '../settings/settings.js';
import { LARGEST_BAR } from '../settings/stand-in.js';
import { describeId, type Identity } from './identity.js';

/** A device that does nothing, and whose configuration space is in snapshots. */
export const HOST_DEVICE = 'pvpanic-pci';

/** The host bridge and the LPC bridge of QEMU's q35. */
const ON_BOARD = ['8086:29c0', '8086:2918'];

/** A BAR lies at a multiple of its size, so the window is twice as large. */
const WIDE_WINDOW = ['-global', `q35-pcihost.pci-hole64-size=${2 * LARGEST_BAR}`];

/**
 * @param remapsInterrupts x86 Linux gives a device several MSI vectors only behind an IOMMU. That then
 * translates no DMA, and does not ask who sent a message.
 */
export function withRoomForStandIns(settings: Settings, remapsInterrupts: boolean): Settings {
  const [qemuArgs, kernelArgs] = remapsInterrupts
    ? [
        ['-device', 'intel-iommu,intremap=on'],
        ['intel_iommu=off', 'intremap=nosid'],
      ]
    : [[], []];
  return {
    ...settings,
    qemuArgs: [...WIDE_WINDOW, ...qemuArgs, ...settings.qemuArgs],
    kernelArgs: [...kernelArgs, ...settings.kernelArgs],
  };
}

export function isOnBoard({ vendor, device }: Pick<Identity, 'vendor' | 'device'>): boolean {
  return ON_BOARD.includes(describeId(vendor, device));
}
