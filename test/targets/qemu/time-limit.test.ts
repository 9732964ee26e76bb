import { describe, expect, test } from 'vitest';
import { record } from '../../../src/index.js';
import { TimeLimit } from '../../../src/targets/qemu/index.js';
import { User } from '../../support/commands.js';
import { lacksQemu } from './support.js';

describe.skipIf(lacksQemu)('a time limit', () => {
  test('ends the machines that run under it or under one within it, and no other', async () => {
    const user = new User();
    user.write('blank.json', JSON.stringify({ kind: 'qemu', driver: '8139cp', device: { blank: 'memory' } }));
    const recordBlank = () => record({ name: '8139cp', target: user.path('blank.json') });
    const ample = new TimeLimit(Infinity, 'never');
    const { length } = await ample.during(recordBlank);

    const none = new TimeLimit(0, 'out of time');
    const [limited, free] = await Promise.allSettled([
      none.during(() => new TimeLimit(Infinity, 'never').during(recordBlank)),
      recordBlank(),
    ]);
    expect(limited.reason.message).toContain('out of time');
    expect(free.value.length).toBe(length);
    expect([ample.signal.aborted, none.signal.aborted]).toEqual([false, true]);
  });
});
