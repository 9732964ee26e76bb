// The datasheet of the foo network controller. It loops each frame that it sends back to its receiver.

export const CONTROL_SET = 0;
export const ID = 0x00; // 32 bits, read
export const COMMAND = 0x04; // 8 bits, write
export const STATUS = 0x05; // 8 bits, read
export const INT_STATUS = 0x08; // 16 bits, read; writing a 1 clears that bit
export const INT_MASK = 0x0a; // 16 bits, write
export const EEPROM_FIFO = 0x10; // 16 bits, read: three words of address, then their sum
export const EEPROM_REWIND = 0x12; // 8 bits, write

export const QUEUE_SET = 1;
export const TX_RING = 0x8000; // 64 bits, write: bus address
export const RX_RING = 0x8008; // 64 bits, write: bus address
export const STATS_BLOCK = 0x8010; // 64 bits, write: bus address of a 64-bit count of errors
export const TX_DOORBELL = 0x8100; // 32 bits, read and write: the next free descriptor, and flags
export const TX_LAST = 0x8104; // 32 bits, read: the last descriptor that was sent
export const RX_FRAMES = 0x8108; // 64 bits, read
export const QUEUE_ENABLE = 0x8118; // 8 bits, write

export const FOO_ID = 0xf00d_1e55;

export const COMMAND_RESET = 0x1;
export const COMMAND_RUN = 0x2;

export const STATUS_RESETTING = 0x1;
export const STATUS_LINK = 0x4;

export const INT_TX = 0x1;
export const INT_RX = 0x2;
export const INT_LINK = 0x4;
export const INT_ERROR = 0x8;
export const INT_ALL = 0xf;

export const DOORBELL_INTERRUPT = 0x1000;

export const RING_SLOTS = 4;
export const BUFFER_BYTES = 0x200;

// A descriptor.
export const DESC_BYTES = 8;
export const DESC_ADDRESS = 0; // 32 bits
export const DESC_LENGTH = 4; // 16 bits
export const DESC_FLAGS = 6; // 16 bits

export const FLAG_DEVICE_OWNS = 0x8000;
