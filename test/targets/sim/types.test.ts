import { mkdirSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { packagePath } from '../../../src/support/programs.js';
import { User } from '../../support/commands.js';

const DRIVER = `import { DDI_INTR_CLAIMED, ddi_intr_add_handler, type IntrClaim, type IntrHandle } from 'th-harness/ddi';

declare const handle: IntrHandle;
const state = { count: 0 };
const takesNone = (): IntrClaim => DDI_INTR_CLAIMED;
const takesOne = (_: typeof state): IntrClaim => DDI_INTR_CLAIMED;
const takesTwo = (_: typeof state, __: number): IntrClaim => DDI_INTR_CLAIMED;

ddi_intr_add_handler(handle, takesNone);
ddi_intr_add_handler(handle, takesNone, state);
ddi_intr_add_handler(handle, takesNone, null, null);
ddi_intr_add_handler(handle, takesOne, state);
ddi_intr_add_handler(handle, takesOne, state, null);
ddi_intr_add_handler(handle, takesTwo, state, 1);
ddi_intr_add_handler(handle, (own) => (own.count ? 1 : 0), state, undefined);
// @ts-expect-error the handler needs its second argument
ddi_intr_add_handler(handle, takesTwo, state);
// @ts-expect-error the first argument is not what the handler takes
ddi_intr_add_handler(handle, takesOne, 'state', null);
`;

test("a user's driver passes tsc --strict without Node's types", async () => {
  const user = new User();
  mkdirSync(user.path('node_modules'));
  symlinkSync(packagePath(''), user.path('node_modules/th-harness'));
  user.write('driver.mts', DRIVER);
  const options = '--strict --noEmit --preserveSymlinks --listFiles --module nodenext --lib es2020';
  const files = await user.ok([packagePath('node_modules/.bin/tsc'), ...options.split(' '), 'driver.mts']);
  expect(files).toContain('dist/ddi.d.ts');
  expect(files).not.toContain('@types/');
});
