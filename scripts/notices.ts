import fs from 'node:fs';
import { join } from 'node:path';
import type { Metafile } from 'esbuild';

/** Writes the licences of the packages whose code a bundle contains. */
export function writeNotices(metafiles: Metafile[], file: string): void {
  const inputs = metafiles
    .flatMap(({ outputs }) => Object.values(outputs))
    .flatMap((output) => Object.keys(output.inputs));
  const folders = new Set(
    inputs.flatMap((input) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(input)?.[0] ?? []),
  );
  const packagesByText = new Map<string, string[]>();
  for (const folder of [...folders].sort()) {
    const { name, version, license } = JSON.parse(
      fs.readFileSync(join(folder, 'package.json'), 'utf8'),
    );
    const files = fs.readdirSync(folder).filter((other) => /^(licen[cs]e|notice)/i.test(other));
    const text =
      files.map((other) => fs.readFileSync(join(folder, other), 'utf8')).join('\n') ||
      `Licence: ${license}`;
    packagesByText.set(text, [...(packagesByText.get(text) ?? []), `${name} ${version}`]);
  }
  const sections = [...packagesByText].map(
    ([text, packages]) => `${packages.join('\n')}\n\n${text.trim()}\n`,
  );
  fs.writeFileSync(file, sections.join(`\n${'-'.repeat(80)}\n\n`));
}
