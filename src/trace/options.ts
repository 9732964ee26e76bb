export interface ReadOptions {
  /** `-n`: names the driver of CSV rows that name none, and of every foreign log. */
  readonly driver?: string | undefined;
  /** `-i`: the instance where the log has none. By default 0. */
  readonly instance?: number | undefined;
  /** `--device`: which device of a Linux or QEMU log. */
  readonly device?: string | undefined;
  /** `--base`: the address of register 0, where the log has addresses and does not say. */
  readonly base?: bigint | undefined;
  /** `--hex`: a CSV's offsets and values are hex even without `0x`. False states that they are decimal. */
  readonly hex?: boolean | undefined;
  /** `--size-unit`: what a CSV's sizes count. */
  readonly sizeUnit?: 'bits' | 'bytes' | undefined;
  /** `--encoding`: for text that is not Unicode. */
  readonly encoding?: string | undefined;
  readonly warn?: ((message: string) => void) | undefined;
}
