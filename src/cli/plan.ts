import { shortfallOf, whyNothing } from '../policy/select.js';
import { renderPlan } from '../report/plan-text.js';
import { PLAN_FORMAT } from '../suite/settings.js';
import { planSuite } from '../suite/source.js';
import type { Invocation } from './command.js';
import { note } from './main.js';
import { sourceOf } from './source.js';

export async function run(invocation: Invocation): Promise<number> {
  const plan = planSuite(await sourceOf(invocation));
  const json = (): string => `${JSON.stringify({ format: PLAN_FORMAT, ...plan }, undefined, 2)}\n`;
  process.stdout.write(invocation.isSet('json') ? json() : renderPlan(plan));
  const shortfall = shortfallOf(plan);
  if (shortfall) note(shortfall);
  if (plan.errdefs === 0) note(whyNothing(plan));
  return 0;
}
