import type { Handle } from '../../access/access.js';
import { ALL_ONES, cutToWidth } from '../../errdef/numbers.js';
import type { Kernel } from './kernel.js';
import { type Elements, Mapping, setElement, type Value, type Width } from './mapping.js';

const ACCESS_MICROSECONDS = 1;

function lowBytes(value: number, bytes: number): number {
  if (!Number.isInteger(value)) throw new Error(`read returned ${String(value)}, and not a whole number`);
  return (value << (32 - 8 * bytes)) >>> (32 - 8 * bytes);
}

/** Carries register accesses past the injector, to the device model and back. */
export class RegisterMapping extends Mapping {
  readonly what = 'register mapping';
  readonly handle: Handle & { readonly stepping: number[] };

  constructor(
    private readonly set: number,
    private readonly base: number,
    readonly length: number,
    stepping: number[],
  ) {
    super();
    this.handle = { kind: 'pio', number: set, address: base, length, stepping };
  }

  get(current: Kernel, offset: number, width: Width): bigint {
    return this.read(current, this.base + offset, width, 1);
  }

  put(current: Kernel, offset: number, width: Width, value: Value): void {
    this.write(current, this.base + offset, width, cutToWidth(BigInt(value), width), 1);
  }

  getRepeated(current: Kernel, offset: number, host: Elements, steps: boolean): void {
    this.repeat(current, offset, host, steps, (index, place, width, logged) =>
      setElement(host, index, this.read(current, place, width, logged)),
    );
  }

  putRepeated(current: Kernel, offset: number, host: Elements, steps: boolean): void {
    this.repeat(current, offset, host, steps, (index, place, width, logged) =>
      this.write(current, place, width, BigInt(host[index] ?? 0), logged),
    );
  }

  /** The injector meets each element, but the log takes them as one entry unless `-x r` splits them. */
  private repeat(
    current: Kernel,
    offset: number,
    host: Elements,
    steps: boolean,
    move: (index: number, place: number, width: Width, logged: number) => void,
  ): void {
    const start = this.base + offset;
    const width = host.BYTES_PER_ELEMENT as Width;
    const isSplit = current.cpu.injector.log?.settings.split ?? false;
    if (steps && !this.handle.stepping.includes(start)) this.handle.stepping.push(start);
    for (let index = 0; index < host.length; index++) {
      move(index, steps ? start + index * width : start, width, isSplit ? 1 : index === 0 ? host.length : 0);
    }
  }

  private read(current: Kernel, offset: number, size: Width, repcount: number): bigint {
    const { cpu, device } = current;
    const half = (place: number, bytes: number): bigint =>
      BigInt(lowBytes(device.read(this.set, place, bytes), bytes));
    cpu.spin(ACCESS_MICROSECONDS);
    const value = current.isUnplugged
      ? cutToWidth(ALL_ONES, size)
      : cpu.inModel(() => (size === 8 ? half(offset, 4) | (half(offset + 4, 4) << 32n) : half(offset, size)));
    if (repcount > 0) current.observe({ type: 'pio_r', offset, size, value, repcount }, this.handle);
    return this.inject(current, 'pio_r', offset, size, value) ?? value;
  }

  private write(current: Kernel, offset: number, size: Width, value: bigint, repcount: number): void {
    const { cpu, device } = current;
    cpu.spin(ACCESS_MICROSECONDS);
    if (repcount > 0) current.observe({ type: 'pio_w', offset, size, value, repcount }, this.handle);
    const delivered = this.inject(current, 'pio_w', offset, size, value);
    if (delivered === undefined) return;
    cpu.inModel(() => {
      if (size < 8) return device.write(this.set, offset, size, Number(delivered));
      device.write(this.set, offset, 4, Number(delivered & 0xffff_ffffn));
      device.write(this.set, offset + 4, 4, Number(delivered >> 32n));
    });
  }

  /** Undefined where the access does not cross the bus. */
  private inject(
    current: Kernel,
    type: 'pio_r' | 'pio_w',
    offset: number,
    size: Width,
    value: bigint,
  ): bigint | undefined {
    if (current.isUnplugged) return undefined;
    const { injector } = current.cpu;
    const delivered = injector.pio(type, this.set, offset, size, value);
    if (injector.isUnplugged) current.unplug();
    return delivered;
  }
}
