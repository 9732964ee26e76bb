import { formatErrdef } from '../../src/flags/errdef-line.js';
import { selectErrdefs } from '../../src/policy/select.js';
import { Trace } from '../../src/trace/trace.js';

export const row = (type, offset, size, more = {}) => ({
  driver: 'foo',
  instance: 0,
  handle: 0,
  type,
  offset,
  size,
  repcount: 1,
  ...more,
});

export const times = (count, each) => Array.from({ length: count }, () => each);

export function select(rows, policy, more = {}) {
  const { plan, errdefsOf } = selectErrdefs(Trace.of(rows), { policy: policy?.split(' '), ...more });
  const errdefs = plan.handles.flatMap((_, index) => errdefsOf(index));
  const lines = errdefs.map((errdef) => formatErrdef(errdef, more.rules).replace('-n foo -i 0 ', ''));
  return { plan, errdefs, lines };
}
