export function isElf(bytes: Buffer): boolean {
  return bytes.toString('latin1', 0, 4) === '\x7fELF';
}

/** Whether a program names a dynamic loader, which the guest does not have. */
export function isDynamic(bytes: Buffer): boolean {
  return isElf(bytes) && /\/ld-[\w-]+\.so/.test(bytes.toString('latin1', 0, 4096));
}
