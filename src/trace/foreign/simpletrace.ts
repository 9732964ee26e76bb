/** QEMU's `scripts/simpletrace.py` prints the event, the microseconds since the last one, and named arguments. */
const LINE = /^([a-z]\w+) (-?\d+\.\d{3}) pid=\d+(.*)$/;
const ARGUMENT = /(\w+)=(?:b?'(.*?)'(?= \w+=|$)|(\S*))/g;

/** An argument as text, in decimal, and as the 32 bits of a C `int`, which the log extends to 64. */
interface Arguments {
  text(name: string): string;
  decimal(name: string): number;
  int(name: string): string;
}

function address({ decimal }: Arguments): string {
  const [bus, slot] = ['bus', 'slot'].map((name) => decimal(name).toString(16).padStart(2, '0'));
  return `${bus}:${slot}.${decimal('func')}`;
}

function bodyOf(event: string, all: Arguments): string {
  const { text, decimal, int } = all;
  const region = (): string => `${text('name')}:region${decimal('index')}+${text('addr')}`;
  switch (event) {
    case 'memory_region_ops_read':
    case 'memory_region_ops_write':
      return `mr ${text('mr')} addr ${text('addr')} value ${text('value')} size ${decimal('size')}${text('name') && ` name '${text('name')}'`}`;
    case 'pci_update_mappings_add':
    case 'pci_update_mappings_del':
      return `${text('dev') || `d=${text('d')}`} ${address(all)} ${decimal('bar')},${text('addr')}+${text('size')}`;
    case 'pci_cfg_read':
    case 'pci_cfg_write':
      return `${text('dev')} ${address(all)} @${text('offs')} -> ${int('val')}`;
    case 'vfio_region_read':
      return `(${region()}, ${decimal('size')}) = ${text('data')}`;
    case 'vfio_region_write':
      return `(${region()}, ${text('data')}, ${decimal('size')})`;
    case 'vfio_region_setup':
      return `Device ${text('dev')}, region ${decimal('index')} "", flags: 0, offset: 0, size: ${text('size')}`;
    case 'vfio_pci_read_config':
      return `(${text('name')}, @${text('addr')}, len=${text('len')}) ${int('val')}`;
    case 'vfio_pci_write_config':
      return `(${text('name')}, @${text('addr')}, ${int('val')}, len=${text('len')})`;
    case 'vfio_msi_interrupt':
      return `(${text('name')}) vector ${decimal('index')}`;
    case 'vfio_intx_interrupt':
      return `(${text('name')}) Pin ${text('line')}`;
    default:
      return '';
  }
}

/** A line of simpletrace.py's, with its arguments worded as QEMU's log backend would have them. */
export function parseSimpletrace(line: string): { event: string; elapsed: number; body: string } | undefined {
  const [, event, elapsed, rest = ''] = LINE.exec(line) ?? [];
  if (event === undefined) return undefined;
  const values = new Map(
    [...rest.matchAll(ARGUMENT)].map(([, name, quoted, bare]) => [name, quoted ?? bare]),
  );
  const text = (name: string): string => values.get(name) ?? '';
  const body = bodyOf(event, {
    text,
    decimal: (name) => Number.parseInt(text(name), 16),
    int: (name) => text(name).replace(/^0x[\da-f]*([\da-f]{8})$/, '0x$1'),
  });
  return { event, elapsed: Number(elapsed), body };
}
