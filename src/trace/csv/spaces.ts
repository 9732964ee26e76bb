import { counted } from '../../support/text.js';
import { type Reading, shown } from '../reading.js';

const CONFIG_SPACE = /^(pcie?)?(cfg|conf|config|configuration)(space)?$/;
const CONFIG_TYPE = /^(c|(pcie?)?(cfg|conf|config))(r|rd|read|w|wr|write)$/;
const NUMBERED = /^(?:bar|region|set|regset)[\s_-]?(\d{1,9})$/i;

function squeezed(cell: string): string {
  return cell.toLowerCase().replace(/[\s_-]/g, '');
}

/** The register set that a cell such as `bar2` names. */
export function namedSet(cell: string): number | undefined {
  const [, number] = NUMBERED.exec(cell) ?? [];
  return number === undefined ? undefined : Number(number);
}

/** Follows what the rows of a bus analyser's log say of their address space. */
export class Spaces {
  private configRows = 0;
  private firstConfigLine = 0;
  private firstUnnumbered: string | undefined;

  constructor(private readonly reading: Reading) {}

  /** Counts a row that is an access to configuration space, which no errdef can fault. */
  passesOver(type: string, ...places: string[]): boolean {
    const isConfig =
      CONFIG_TYPE.test(squeezed(type)) || places.some((place) => CONFIG_SPACE.test(squeezed(place)));
    if (isConfig && this.configRows++ === 0) this.firstConfigLine = this.reading.line;
    return isConfig;
  }

  /** The register set of a row that has a space and no handle. */
  setOf(space: string): number {
    const set = /^\d{1,9}$/.test(space) ? Number(space) : namedSet(space);
    if (set !== undefined) return set;
    this.firstUnnumbered ??= space;
    if (squeezed(space) !== squeezed(this.firstUnnumbered)) {
      const message = `the spaces ${shown(this.firstUnnumbered)} and ${shown(space)} are both read as register set 0; write bar0, bar1 and so on to keep them apart`;
      this.reading.warnOnce('spaces', message);
    }
    return 0;
  }

  report(): void {
    if (this.configRows === 0) return;
    const message = `passed over ${counted(this.configRows, 'row')} of configuration space, where no fault can be injected`;
    this.reading.warn(message, this.firstConfigLine);
  }
}
