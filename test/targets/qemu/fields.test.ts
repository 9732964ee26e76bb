import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { fieldAt } from '../../../src/targets/qemu/source/fields.js';
import { structuresByHolder } from '../../../src/targets/qemu/source/structures.js';
import { lacksPrograms } from '../../support/needs.js';
import { tempDirectory } from '../../support/temp.js';

const SOURCE = `
  union rx { struct { long address; } read; struct { int hash; struct { short status, length; } upper; } wb; };
  typedef struct { unsigned owner : 8, kind : 8; union { short code, count; }; } event;
  struct other { long length; };
  struct queue { long head; const volatile union rx *ring; event events[4]; };
  long use(struct queue *q, union rx *desc) { return q->head + desc->wb.hash; }
  long namesake(struct other *desc) { return desc->length; }`;

describe.skipIf(lacksPrograms('cc', 'readelf'))('the field that a line reads', () => {
  const object = join(tempDirectory(), 'types.o');

  test.each([
    ['n = le16_to_cpu(desc->wb.upper.length);', 22, 'wb.upper.length of union rx'],
    ['if (q->ring[q->head].wb.upper.status & 1)', 12, 'wb.upper.status of union rx'],
    ['a = q->events[i].kind; b = q->events[i].count;', 5, 'kind of event'],
    ['a = q->events[i].kind; b = q->events[i].count;', 7, 'count of event'],
    ['n = desc->wb.upper.length;', 0, undefined],
    ['n = words[3];', 12, undefined],
  ])('`%s` at offset %i is %s', async (line, offset, field) => {
    execFileSync('cc', ['-g', '-c', '-xc', '-', '-o', object], { input: SOURCE });
    expect(fieldAt(line, offset, await structuresByHolder(object))).toBe(field);
  });
});
