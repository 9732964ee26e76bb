import { BAR_COUNT } from '../../../trace/pci.js';

/**
 * The numbers of the BARs that the kernel has mapped.
 * @param resources the device's file `resource` in sysfs
 * @param mappings /proc/vmallocinfo
 */
export function mappedBars(resources: string, mappings: string): number[] {
  const mapped = [...mappings.matchAll(/\bphys=(0x[\da-f]+)/g)].map(([, address]) => Number(address));
  return resources
    .split('\n')
    .slice(0, BAR_COUNT)
    .flatMap((line, number) => {
      const [start = 0, end = 0] = line.split(' ').map(Number);
      // A mapping is listed by the start of its page.
      const page = start - (start % 0x1000);
      return start > 0 && mapped.some((address) => address >= page && address <= end) ? number : [];
    });
}
