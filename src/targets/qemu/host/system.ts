import { existsSync, readFileSync } from 'node:fs';

const INSTALL = {
  debian: 'sudo apt-get install',
  ubuntu: 'sudo apt-get install',
  fedora: 'sudo dnf install',
  arch: 'sudo pacman -S',
} as const;

export type System = keyof typeof INSTALL;

const KMOD = { debian: 'kmod', fedora: 'kmod', arch: 'kmod' };
const BINUTILS = { debian: 'binutils', fedora: 'binutils', arch: 'binutils' };

/** The packages that hold what the target uses. Ubuntu's are Debian's unless they are given. */
const PACKAGES: Readonly<Record<string, Partial<Record<System, string>>>> = {
  'qemu-system-x86_64': { debian: 'qemu-system-x86', fedora: 'qemu-system-x86', arch: 'qemu-system-x86' },
  busybox: { debian: 'busybox-static', fedora: 'busybox', arch: 'busybox' },
  modprobe: KMOD,
  depmod: KMOD,
  addr2line: BINUTILS,
  objdump: BINUTILS,
  cc: { debian: 'gcc libc6-dev', fedora: 'gcc glibc-static', arch: 'gcc' },
  make: { debian: 'make', fedora: 'make', arch: 'make' },
  flex: { debian: 'flex' },
  bison: { debian: 'bison' },
  bc: { debian: 'bc' },
  libelf: { debian: 'libelf-dev' },
  xz: { debian: 'xz-utils', fedora: 'xz', arch: 'xz' },
  zstd: { debian: 'zstd', fedora: 'zstd', arch: 'zstd' },
  'a kernel': { debian: 'linux-image-amd64', ubuntu: 'linux-image-generic', fedora: 'kernel', arch: 'linux' },
  "the kernel's headers": {
    debian: 'linux-headers-amd64',
    ubuntu: 'linux-headers-generic',
    fedora: 'kernel-devel',
    arch: 'linux-headers',
  },
};

/** The system that the host is, or else the nearest that it derives from. */
export function hostSystem(osRelease = '/etc/os-release'): System | undefined {
  const text = existsSync(osRelease) ? readFileSync(osRelease, 'utf8') : '';
  return ['ID', 'ID_LIKE']
    .flatMap((key) => new RegExp(`^${key}=(.*)`, 'm').exec(text)?.[1]?.match(/[\w-]+/g) ?? [])
    .find((id): id is System => Object.hasOwn(INSTALL, id));
}

/** The command that installs a program on this system. */
export function cureFor(name: string, system = hostSystem()): string {
  const packages = system && (PACKAGES[name]?.[system] ?? (system === 'ubuntu' && PACKAGES[name]?.debian));
  return packages ? `${INSTALL[system]} ${packages}` : `install ${name}`;
}
