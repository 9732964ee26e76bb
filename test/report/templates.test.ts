import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { renderReport } from '../../src/report/render.js';
import { InputError } from '../../src/support/errors.js';
import { Templates } from '../../src/support/templates.js';
import { tempDirectory } from '../support/temp.js';
import { everyVerdict } from './made-up.js';

function overrides(files) {
  const directory = tempDirectory();
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(directory, name)), { recursive: true });
    writeFileSync(join(directory, name), text);
  }
  return directory;
}

const page = (templates) => renderReport([everyVerdict()], 'html', { templates });

describe('templates', () => {
  it('escape only on request, in partials too', () => {
    const templates = new Templates(
      overrides({ 'report/page.hbs': '{{a}} {{> report/mark}}', 'report/mark.hbs': '{{a}}' }),
    );
    expect(templates.render('report/page', { a: '<&>' })).toBe('<&> <&>');
    expect(templates.render('report/page', { a: '<' }, { html: true })).toBe('&lt; &lt;');
  });

  it('let a partial, the style and the script be replaced one by one', () => {
    const html = page(
      overrides({
        'report/finding.hbs': '[{{title}}]',
        'report/page.css': 'p{}',
        'report/page.js': '1;',
        'notes.txt': '',
      }),
    );
    for (const part of ['[crash in foo_intr]', '<style>p{}</style>', '>1;</script>', '<h2>Coverage</h2>']) {
      expect(html).toContain(part);
    }
  });

  it('read a file that was saved on Windows', () => {
    const templates = new Templates(overrides({ 'report/page.hbs': '\ufeff#!/bin/sh\r\n{{a}}\r\n' }));
    expect(templates.render('report/page', { a: 1 })).toBe('#!/bin/sh\n1\n');
  });

  it.each([
    [{ 'report/pgae.hbs': '' }, /pgae\.hbs: unknown template .* did you mean "report\/page\.hbs"/],
    [{ 'page.hbs': '' }, /page\.hbs: this template belongs at .*report\/page\.hbs/],
    [{ 'report/pages.css': '' }, /did you mean "report\/page\.css"/],
    [{ 'report/finding.hbs': 'a\n{{#if}' }, /finding\.hbs:2: broken template: Parse error/],
    [{ 'report/finding.hbs': 'a\n\n{{titel}}' }, /finding\.hbs:3: broken template: "titel" not defined\n/],
    [
      { 'report/page.hbs': '{{> nothing}}' },
      /page\.hbs: broken template: The partial nothing could not be found/,
    ],
    [{ 'report/mark.hbs': '{{> report/mark}}' }, /mark\.hbs: broken template/],
  ])('refuse %j', (files, message) => {
    const render = () => page(overrides(files));
    expect(render).toThrow(InputError);
    expect(render).toThrow(message);
  });

  it('refuse a directory that is missing, or is a file', () => {
    const directory = overrides({ file: '' });
    expect(() => new Templates(join(directory, 'gone'))).toThrow(/gone: no such directory of templates/);
    expect(() => new Templates(join(directory, 'file'))).toThrow(/file: .*not a directory/);
  });
});
