// Folders of the kernel's source, drawn at random, each checked in its place and compared with the packaged driver.
// TH_LINUX_SOURCE names the tree, which must be that of the default kernel: Debian's linux-source package.
import { mkdirSync, readFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { checkDriver } from '../../dist/check/check-driver.js';
import { chooseDevices } from '../../dist/check/choose-devices.js';
import { findDriver, kernelOf, pciDrivers } from '../../dist/check/find-driver.js';
import { SURVEY_SELECTION } from '../../dist/check/survey.js';
import { beginCommand } from '../../dist/support/command-id.js';
import { digest } from '../../dist/support/digest.js';
import { moduleName } from '../../dist/targets/qemu/index.js';

const FOLDERS = 20;
const SEED = Number(process.env.TH_SEED ?? 1);
const ERRDEFS = 8;
const QUIET = { note: () => {} };

const shuffled = (names) => names.toSorted((a, b) => digest([SEED, a]).localeCompare(digest([SEED, b])));

/** For each PCI driver of the kernel, its folder. */
async function foldersOfDrivers() {
  const { moduleDir } = await kernelOf({}, QUIET);
  const drivers = await pciDrivers({}, QUIET);
  const files = readFileSync(join(moduleDir, 'modules.dep'), 'utf8').match(/(?<=^kernel\/)[^:]+/gm);
  return new Map(
    files
      .filter((file) => drivers.includes(moduleName(file)))
      .map((file) => [moduleName(file), dirname(file)]),
  );
}

function draw(folderOf) {
  const drivers = shuffled([...folderOf.keys()]);
  const folders = shuffled([...new Set(folderOf.values())]).slice(0, FOLDERS);
  return folders.map((folder) => drivers.find((driver) => folderOf.get(driver) === folder));
}

/** As a survey checks a driver, but with no limit of time, so that both sides run the same errdefs. */
async function shortCheck(driver, directory) {
  mkdirSync(directory, { recursive: true });
  try {
    const { isAttached, registers, runs } = await checkDriver({
      ...QUIET,
      driver: driver.name,
      devices: chooseDevices(driver, { blank: true }, directory),
      directory,
      seconds: 3600,
      selection: { ...SURVEY_SELECTION, max: ERRDEFS },
      isBrief: true,
      inProcess: true,
      stopSignal: () => new AbortController().signal,
    });
    const results = runs.flatMap(({ suite }) => suite.results);
    const failures = new Map(results.filter(({ title }) => title).map((result) => [result.title, result]));
    const reach = `${isAttached ? 'attaches' : 'does not attach'}, ${registers} registers, ${results.length} subtests`;
    return { reach, failures: [...failures.values()] };
  } catch (error) {
    return { reach: error.message.split('\n')[0].replace(/^\/\S+ /, ''), failures: [] };
  }
}

async function compare(name, tree, folder, scratch) {
  beginCommand();
  const driver = await findDriver(join(tree, folder), { module: name, blank: true }, QUIET);
  const built = await shortCheck(driver, join(scratch, name, 'built'));
  const packaged = await shortCheck({ name }, join(scratch, name, 'packaged'));
  const isSame = built.reach === packaged.reach;
  console.log(`${folder} ${name}: ${built.reach}${isSame ? '' : `; but packaged: ${packaged.reach}`}`);
  const sources = built.failures.map(({ failedAt, faultedAt }) => failedAt?.source ?? faultedAt?.source);
  for (const [index, { verdict, title }] of built.failures.entries()) {
    const { file, line } = sources[index] ?? {};
    const isShared = packaged.failures.some((failure) => failure.title === title);
    const place = file ? `${file.startsWith(tree) ? basename(file) : file}:${line}` : 'no line';
    console.log(
      `    ${verdict}: ${title} (${place})${isShared ? '' : '; not so titled in the packaged one'}`,
    );
  }
  return isSame && sources.every((source) => source?.file.startsWith(tree));
}

export async function kernelFolders(scratch, drivers) {
  const tree = process.env.TH_LINUX_SOURCE;
  if (!tree) return console.log("folders: skipped; set TH_LINUX_SOURCE to the kernel's source");
  const folderOf = await foldersOfDrivers();
  const chosen = drivers ?? draw(folderOf);
  console.log(`folders: ${chosen.join(',')}`);
  for (const name of chosen) {
    const isGood = await compare(name, tree, folderOf.get(name), scratch).catch((error) =>
      console.log(`${name}: ${error.message}`),
    );
    if (!isGood) process.exitCode = 1;
  }
}
