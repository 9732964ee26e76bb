import { InputError } from '../../../support/errors.js';
import { readText } from '../../../support/files.js';
import type { PciInfo } from '../../../trace/pci.js';
import { BARS, CONFIG_SIZE } from '../control/wire.js';
import { readConfigSpace } from './config-space.js';
import { parseSize } from './settings.js';

const DEVICE_START = /^(?=[ \t>]*(?:[\da-f]{4}:)?[\da-f]{2}:[\da-f]{2}\.\d )/im;
const DUMP_LINE = /^[ \t>]*([\da-f]0):((?: +[\da-f]{2}){16}) *$/gim;
const REGION = /^[\s>]*Region (\d): .*\[size=(\d+[KMG]?)\]/gm;
const HEADER_SIZE = 0x40;
const CURE = 'save the output of `sudo lspci -vvxxx -s SLOT`';

/** Every device in a saved `lspci -vvxxx`. */
export function readLspci(file: string): PciInfo[] {
  const devices = readText(file)
    .split(DEVICE_START)
    .flatMap((text) => {
      const config = Buffer.alloc(CONFIG_SIZE);
      let length = 0;
      for (const [, at = '', bytes = ''] of text.matchAll(DUMP_LINE)) {
        if (Number.parseInt(at, 16) === length)
          length += config.write(bytes.replaceAll(' ', ''), length, 'hex');
      }
      if (length < HEADER_SIZE) return [];
      const sizes: number[] = Array(BARS).fill(0);
      // The regions of a device's virtual functions follow its own, under its capabilities.
      const [own = ''] = text.split('Capabilities:');
      for (const [, number, size = ''] of own.matchAll(REGION)) sizes[Number(number)] = parseSize(size);
      const info = readConfigSpace(config, sizes.slice(0, BARS));
      // Without root, lspci shows only the header.
      return {
        ...info,
        bars: info.bars?.length ? info.bars : undefined,
        config: length === CONFIG_SIZE ? info.config : undefined,
      };
    });
  if (devices.length > 0) return devices;
  throw InputError.at(file, undefined, `it holds no hex dump of a device's configuration space: ${CURE}`);
}
