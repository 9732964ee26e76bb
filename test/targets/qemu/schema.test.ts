import { toJsonSchema } from '@valibot/to-json-schema';
import * as v from 'valibot';
import { expect, test } from 'vitest';
import { packagePath } from '../../../src/support/programs.js';
import { KEYS, QemuDeviceSchema } from '../../../src/targets/qemu/settings/settings.js';
import { StandInSchema } from '../../../src/targets/qemu/settings/stand-in.js';

// After a change to the keys, `npx vitest run -u schema` writes the file again.
test('the published JSON schema is what the harness checks', async () => {
  const target = v.strictObject({ ...KEYS, device: v.union([QemuDeviceSchema, StandInSchema]) });
  // JSON Schema has no flags for patterns, and no checks in code.
  const overrideAction = ({ valibotAction, jsonSchema }) => {
    if (valibotAction.type === 'regex' && valibotAction.requirement.flags)
      return { type: 'string', minLength: 1 };
    return valibotAction.type === 'check' ? jsonSchema : undefined;
  };
  const schema = {
    title: 'A th-harness target file for Linux in QEMU',
    ...toJsonSchema(target, { overrideAction }),
  };
  const standIn = schema.properties.device.anyOf[1];
  standIn.oneOf = ['replay', 'blank', 'model'].map((key) => ({ required: [key] }));
  await expect(`${JSON.stringify(schema, undefined, 2)}\n`).toMatchFileSnapshot(
    packagePath('schema/target.schema.json'),
  );
});
