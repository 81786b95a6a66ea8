import fs from 'node:fs';
import { join } from 'node:path';
import type { Metafile } from 'esbuild';

const packageFolderPattern = /^.*node_modules\/(@[^/]+\/)?[^/]+/;

/** Writes the licences of the packages whose code a bundle contains. */
export function writeNotices(metafiles: Metafile[], file: string): void {
  const packagesByLicence = new Map<string, string[]>();
  for (const folder of bundledPackages(metafiles)) {
    const manifest = JSON.parse(fs.readFileSync(join(folder, 'package.json'), 'utf8'));
    const licence = licenceTextIn(folder) || `Licence: ${manifest.license}`;
    const packages = packagesByLicence.get(licence) ?? [];
    packages.push(`${manifest.name} ${manifest.version}`);
    packagesByLicence.set(licence, packages);
  }
  const sections = [...packagesByLicence].map(
    ([licence, packages]) => `${packages.join('\n')}\n\n${licence.trim()}\n`,
  );
  fs.writeFileSync(file, sections.join(`\n${'-'.repeat(80)}\n\n`));
}

/** The folders of the packages, in order. */
function bundledPackages(metafiles: Metafile[]): string[] {
  const outputs = metafiles.flatMap((metafile) => Object.values(metafile.outputs));
  const inputs = outputs.flatMap((output) => Object.keys(output.inputs));
  const folders = inputs.flatMap((input) => packageFolderPattern.exec(input)?.[0] ?? []);
  return [...new Set(folders)].sort();
}

function licenceTextIn(folder: string): string {
  const names = fs.readdirSync(folder).filter((name) => /^(licen[cs]e|notice)/i.test(name));
  return names.map((name) => fs.readFileSync(join(folder, name), 'utf8')).join('\n');
}
