// Makes the guest's kernel look, to a user's Makefile, like the one that the host runs.
import { existsSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { InputError } from '../../../support/errors.js';
import { packagePath } from '../../../support/programs.js';
import { requireTool } from '../host/tools.js';

/** A Makefile that installs or loads its module must not do that to the host, and one that strips it loses its lines. */
const DISABLED = ['sudo', 'insmod', 'rmmod', 'modprobe', 'depmod', 'dkms', 'strip'];
const KERNEL_VARIABLES = ['KDIR', 'KSRC', 'KERNEL_SRC', 'KERNELDIR', 'KERNEL_DIR'];
/** Of a make or a Kbuild that started us. */
const INHERITED = /^(MAKEFLAGS|MFLAGS|MAKELEVEL|KERNELRELEASE|KBUILD_(OUTPUT|EXTMOD\w*)|TH_IN_KBUILD)$/;
const HOST_PLACE =
  /(?<![\w)}./])(?:\/usr)?(\/lib\/modules\b)|(?<![\w)}./])(\/usr\/src\/(?:linux-headers-|kernels\/))/g;

/** A script's text, with the host's places for kernels moved below `root`, and nothing that takes line information away. */
export function adaptToGuest(script: string, root: string): string {
  return script
    .replace(HOST_PLACE, (_, modules?: string, source?: string) => root + (modules ?? source))
    .replace(/(?<=[\s=])-g0\b/g, '-g');
}

export class BuildEnvironment {
  /** Gets the directory of each call of Kbuild, one to a line. */
  readonly calls: string;
  /** Stands for the host's own, in the paths of kernels and of whatever is installed. */
  readonly root: string;
  private readonly release: string;

  constructor(
    private readonly place: string,
    private readonly copy: string,
    private readonly headers: string,
  ) {
    this.root = join(place, 'root');
    this.calls = join(place, 'calls');
    const file = join(headers, 'include/generated/utsrelease.h');
    const release = existsSync(file) && /"([^"/]+)"/.exec(readFileSync(file, 'utf8'))?.[1];
    if (!release)
      throw InputError.at(
        headers,
        undefined,
        'it is not ready for modules: run `make modules_prepare` there',
      );
    this.release = release;
  }

  /** Lays out its files, and gives the variables for a build in `directory`. */
  setUp(directory: string, symbols: readonly string[]): NodeJS.ProcessEnv {
    const { root, headers, release } = this;
    rmSync(root, { recursive: true, force: true });
    // Debian keeps the headers that all flavours share in a directory of their own.
    const source = /^include (\/.*)\/Makefile$/m.exec(readFileSync(join(headers, 'Makefile'), 'utf8'))?.[1];
    const links = {
      [`lib/modules/${release}/build`]: headers,
      [`lib/modules/${release}/source`]: source ?? headers,
      [`usr/src/linux-headers-${release}`]: headers,
      [`usr/src/kernels/${release}`]: headers,
    };
    for (const [link, target] of Object.entries(links)) {
      mkdirSync(dirname(join(root, link)), { recursive: true });
      symlinkSync(target, join(root, link));
    }
    mkdirSync(join(root, 'bin'));
    for (const name of DISABLED) writeFileSync(join(root, 'bin', name), '#!/bin/sh\n', { mode: 0o755 });
    writeFileSync(this.calls, '');
    const programs = join(root, 'programs');
    // The package's own path may have spaces, which $(MAKE) does not survive.
    symlinkSync(packagePath('libexec/kbuild'), programs);
    return {
      ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !INHERITED.test(name))),
      ...Object.fromEntries(KERNEL_VARIABLES.map((name) => [name, headers])),
      // Kbuild unsets LC_ALL, and the messages are read.
      LC_ALL: 'C',
      LC_MESSAGES: 'C',
      PWD: directory,
      PATH: [programs, join(root, 'bin'), process.env.PATH].join(delimiter),
      MAKE: join(programs, 'make'),
      DESTDIR: root,
      INSTALL_MOD_PATH: root,
      GIT_CEILING_DIRECTORIES: this.place,
      TH_MAKE: requireTool('make'),
      TH_UNAME: requireTool('uname'),
      TH_RELEASE: release,
      TH_HEADERS: headers,
      TH_ROOT: root,
      TH_COPY: this.copy,
      TH_JOBS: `${availableParallelism()}`,
      TH_SYMBOLS: symbols.join(' '),
      TH_KBUILD_CALLS: this.calls,
    };
  }
}
