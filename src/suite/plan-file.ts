import { join } from 'node:path';
import * as v from 'valibot';
import { ACCESS_TYPES, HANDLE_KINDS } from '../access/access.js';
import type { Plan } from '../policy/plan.js';
import { FREQUENCY_POLICIES } from '../policy/policy.js';
import { PLAN_FILE, PLAN_FORMAT } from './settings.js';
import { amount, readStored } from './stored.js';

const type = v.picklist(ACCESS_TYPES);

const HandleSchema = v.object({
  driver: v.string(),
  instance: amount,
  kind: v.picklist(HANDLE_KINDS),
  number: amount,
  length: v.optional(amount),
  address: v.optional(amount),
  mapping: v.optional(v.picklist(['read', 'write', 'both'])),
  stepping: v.optional(v.array(amount)),
  logSize: v.optional(amount),
  missed: v.optional(amount),
});

const LocationSchema = v.object({
  type,
  offset: amount,
  size: amount,
  count: amount,
  callers: v.optional(v.array(v.string())),
  class: v.optional(v.picklist(FREQUENCY_POLICIES)),
  selected: v.boolean(),
  errdefs: amount,
  reachedBy: v.optional(v.string()),
});

const PlanSchema = v.object({
  policy: v.array(v.string()),
  handles: v.array(
    v.object({
      handle: HandleSchema,
      accesses: amount,
      cutoffs: v.array(
        v.object({
          type: v.optional(type),
          min: amount,
          max: amount,
          mean: amount,
          rare: amount,
          common: amount,
        }),
      ),
      locations: v.array(LocationSchema),
      errdefs: amount,
      dropped: amount,
    }),
  ),
  errdefs: amount,
  dropped: amount,
  thinned: amount,
});

/** What the policy selected when the directory was made. */
export function readPlan(directory: string): Plan {
  return readStored(join(directory, PLAN_FILE), PLAN_FORMAT, PlanSchema);
}
