import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, join } from 'node:path';
import type Handlebars from 'handlebars';
import { fileError, InputError, messageOf } from './errors.js';
import { packagePath } from './programs.js';
import { unknown } from './suggest.js';

const BUILT_IN = packagePath('templates');
const EXTENSION = '.hbs';
/** The files of an override directory that can only be meant as overrides. It may hold others. */
const OVERRIDE = /\.hbs$|^report\/.*\.(css|js)$/;

type Template = Handlebars.TemplateDelegate;

/** The files under `templates/`, any of which a file of the same name in another directory replaces. */
export class Templates {
  /** Each template's file, by its path under `templates/`. */
  private readonly files = new Map(filesUnder(BUILT_IN).map((name) => [name, join(BUILT_IN, name)]));
  private readonly plain = this.templates(false);
  private readonly escaping = this.templates(true);

  constructor(overrideDirectory?: string) {
    if (overrideDirectory === undefined) return;
    if (!existsSync(overrideDirectory)) {
      const cure = `to override a template, copy it there from ${BUILT_IN}`;
      throw InputError.at(overrideDirectory, undefined, `no such directory of templates; ${cure}`);
    }
    for (const name of filesUnder(overrideDirectory)) {
      const file = join(overrideDirectory, name);
      if (!this.files.has(name)) {
        const known = [...this.files.keys()];
        const misplaced = known.find((each) => basename(each) === basename(name));
        const cause = misplaced
          ? `this template belongs at ${join(overrideDirectory, misplaced)}; move it there`
          : unknown('template', name, known);
        throw InputError.at(file, undefined, cause);
      }
      this.files.set(name, file);
    }
  }

  /**
   * @param name a path under `templates/` without `.hbs`, as partials are named too
   * @param options `html` escapes each `{{value}}` for HTML or XML
   */
  render(name: string, data: object, options: { html?: boolean } = {}): string {
    const partials = options.html ? this.escaping : this.plain;
    const template = partials[name];
    if (!template) throw new Error(`there is no template ${name}`);
    return template(data, { partials });
  }

  /** A file as it stands, such as `report/page.css`. */
  read(name: string): string {
    const file = this.files.get(name);
    if (file === undefined) throw new Error(`there is no template ${name}`);
    try {
      // A byte-order mark or CRLF from an editor would break a script's first line.
      return readFileSync(file, 'utf8').replace(/^\ufeff|\r(?=\n)/g, '');
    } catch (error) {
      throw fileError(file, error);
    }
  }

  private templates(html: boolean): Record<string, Template> {
    const names = [...this.files.keys()].filter((name) => name.endsWith(EXTENSION));
    return Object.fromEntries(names.map((name) => [name.slice(0, -EXTENSION.length), this.lazy(name, html)]));
  }

  private lazy(name: string, html: boolean): Template {
    let compiled: Template | undefined;
    return (data, options) => {
      try {
        // Indenting a partial would change the text of its <pre> elements.
        compiled ??= handlebars().compile(this.read(name), {
          strict: true,
          knownHelpers: { log: false },
          noEscape: !html,
          preventIndent: html,
        });
        return compiled(data, options);
      } catch (error) {
        throw error instanceof InputError ? error : brokenTemplate(this.files.get(name) ?? name, name, error);
      }
    };
  }
}

function handlebars(): typeof Handlebars {
  // The one-file build loads in half the time of the package's main module.
  const loaded: typeof Handlebars = createRequire(import.meta.url)('handlebars/dist/handlebars.min.js');
  // Here `{{log}}` is data. The helper of that name would hide it, and write to standard output.
  loaded.unregisterHelper('log');
  return loaded;
}

function filesUnder(directory: string): string[] {
  try {
    return readdirSync(directory, { recursive: true, encoding: 'utf8' })
      .filter((name) => OVERRIDE.test(name))
      .sort();
  } catch (error) {
    throw fileError(directory, error);
  }
}

function brokenTemplate(file: string, name: string, error: unknown): InputError {
  const message = messageOf(error);
  const place = /on line (\d+)| - (\d+):\d+$/.exec(message);
  const cause = message.replace(/ in \[object Object\]| - \d+:\d+$/g, '');
  const line = place ? Number(place[1] ?? place[2]) : undefined;
  return InputError.at(file, line, `broken template: ${cause}\nCompare it with ${join(BUILT_IN, name)}.`);
}
