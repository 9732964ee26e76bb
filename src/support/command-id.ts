/** Marks this process, and those that it starts, as one command of the user's. */
export function beginCommand(): void {
  process.env.TH_COMMAND_ID = `${process.pid}.${Date.now()}`;
}

/** Undefined in a program that uses the library, which may live through many edits of a driver. */
export function commandId(): string | undefined {
  return process.env.TH_COMMAND_ID;
}
