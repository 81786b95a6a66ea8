import fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { repository } from '../../support/project.js';

const folders = ['pipeline', 'directives', 'tools', 'runtime', 'extensions/trust'];
const skillFiles = folders.flatMap((name) => {
  const folder = join(repository, 'skills', name);
  const files = fs.readdirSync(folder, { recursive: true });
  return files.filter((file) => file.endsWith('.skill.ts')).map((file) => join(folder, file));
});

function isOnPublicApi(skillFile) {
  const reached = new Set([skillFile]);
  for (const file of reached) {
    const imports = fs.readFileSync(file, 'utf8').matchAll(/(?:from |import\()'([^'\s]+)'/g);
    for (const [, specifier] of imports) {
      if (specifier.startsWith('.')) {
        reached.add(join(dirname(file), specifier.replace(/\.js$/, '.ts')));
      } else if (!/^(agent-apps$|node:|#core\/(?!html))/.test(specifier)) {
        return false;
      }
    }
  }
  return true;
}

test.each(skillFiles.map((file) => [basename(file), file]))(
  '%s is on the public API, or says why it is not',
  (_, file) => {
    const source = fs.readFileSync(file, 'utf8');
    const saysWhyNot = source.startsWith('// This skill is not on the public API, because');
    expect(saysWhyNot).toBe(!isOnPublicApi(file));
  },
);
