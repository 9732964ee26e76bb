import type { Device } from './devices.js';

const ENTRY_BYTES = 16;
/** Models start their MSI-X tables on a page. */
const PAGE = 0x1000;

/** What a device writes, and where, to raise an interrupt. */
export interface Message {
  address?: number | undefined;
  data?: number | undefined;
}

/** The messages that a guest gave its emulated devices, by which a write to the APIC shows its sender. */
export class InterruptMessages {
  private readonly tables = new Map<Device, Map<number, Message>>();

  /** Takes a 4-byte write to a device's MSI-X table. */
  writeTable(device: Device, address: number, value: number): void {
    const vector = Math.floor((address % PAGE) / ENTRY_BYTES);
    const table = this.tables.get(device) ?? new Map<number, Message>();
    const message = table.get(vector) ?? {};
    if (address % ENTRY_BYTES === 0) message.address = value;
    if (address % ENTRY_BYTES === 8) message.data = value;
    this.set(device, vector, message);
  }

  set(device: Device, vector: number, message: Message): void {
    // A message that a device has given up may go to another.
    const earlier = this.senderOf(message);
    if (earlier) this.tables.get(earlier.device)?.delete(earlier.vector);
    this.tables.set(device, (this.tables.get(device) ?? new Map<number, Message>()).set(vector, message));
  }

  senderOf({ address, data }: Message): { device: Device; vector: number } | undefined {
    if (!address || data === undefined) return undefined;
    for (const [device, table] of this.tables) {
      for (const [vector, message] of table)
        if (message.address === address && message.data === data) return { device, vector };
    }
    return undefined;
  }
}
