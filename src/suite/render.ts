import { isAbsolute } from 'node:path';
import { handleName } from '../access/access.js';
import type { Cutoffs, HandlePlan } from '../policy/plan.js';
import { describeCutoffs } from '../policy/plan.js';
import { packagePath } from '../support/programs.js';
import { quote } from '../support/shell.js';
import { Templates } from '../support/templates.js';
import { counted, hex, oneLine } from '../support/text.js';
import type { LogHead } from './log-head.js';
import { HAND_MARKER } from './script.js';
import type { Manifest } from './settings.js';

/** What goes into one handle's script. */
export interface ScriptContent extends LogHead {
  readonly name: string;
  readonly plan: HandlePlan;
  readonly hook: string;
  /** The target file: absolute, or from the script's directory. */
  readonly target: string | undefined;
  readonly errdefs: readonly string[];
  readonly added: readonly string[];
}

/**
 * Fills the templates. No text of the user's reaches them raw: what goes into a comment is on one
 * line, and what goes into code is quoted.
 */
export class ScriptRenderer {
  private readonly templates: Templates;

  constructor(
    private readonly manifest: Omit<Manifest, 'id' | 'scripts'>,
    private readonly fixupRunsInGuest: boolean,
  ) {
    this.templates = new Templates(manifest.settings.templates);
  }

  master(scripts: readonly string[]): string {
    return this.templates.render('master-script', { ...this.common(), scripts: scripts.map(quote) });
  }

  handle({ name, plan, target, ...content }: ScriptContent): string {
    const { settings, defaultWait, under } = this.manifest;
    const { handle, locations } = plan;
    const common = this.common();
    const selected = locations.filter((location) => location.selected).length;
    return this.templates.render('handle-script', {
      ...common,
      ...content,
      quoted: { ...common.quoted, script: quote(name), target: targetWord(target) },
      instance: handle.instance,
      handle: handleName(handle) + (handle.length ? `, ${hex(handle.length)} bytes` : ''),
      policy: settings.policy?.join(' '),
      cutoffs: plan.cutoffs.map(cutoffLine),
      summary: `${plan.errdefs}, from ${selected} of ${counted(locations.length, 'location')}`,
      coverAttach: settings.coverAttach ? 1 : 0,
      defaultWait,
      under: under && oneLine(under),
      fixupRunsInGuest: this.fixupRunsInGuest,
      marker: HAND_MARKER,
    });
  }

  private common(): { quoted: Record<string, string>; [key: string]: unknown } {
    const { driver, settings } = this.manifest;
    return {
      shell: settings.shell,
      driver: oneLine(driver),
      comment: settings.comment?.split('\n').map(oneLine) ?? [],
      quoted: {
        driver: quote(driver),
        th: quote(packagePath('bin/th')),
        compat: quote(settings.rules === 'illumos' ? 'illumos' : ''),
      },
    };
  }
}

function targetWord(target: string | undefined): string {
  if (target === undefined) return '';
  return isAbsolute(target) ? quote(target) : `"$here"/${quote(target)}`;
}

function cutoffLine(cutoffs: Cutoffs): string {
  const { rare, common, counts } = describeCutoffs(cutoffs, (value) => String(Number(value.toFixed(2))));
  return `${cutoffs.type ? `${cutoffs.type}: ` : ''}${rare}, ${common} (${counts})`;
}
