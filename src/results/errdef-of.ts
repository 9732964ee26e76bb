import type { Errdef } from '../errdef/errdef.js';
import { parseErrdef } from '../flags/errdef-line.js';
import { InputError } from '../support/errors.js';
import type { SubtestId } from './result.js';

/** Undefined for a line that is no errdef, such as a mistyped one that was added by hand. */
export function errdefOf({ errdef }: SubtestId): Errdef | undefined {
  try {
    return parseErrdef(errdef);
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}
