import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { SkillError } from 'agent-apps';
import { MiB } from '#core/limits';
import type { Call } from '#kernel/context/context';
import { packageFolder } from '#kernel/discovery/library';
import { requireOwn } from '#kernel/modules/lazy';
import { runProcess } from '../../tools/process.js';

/** Packs the running copy, so that an image has the release that the project was tried with. */
export async function packRuntime(file: string, { host, signal }: Call): Promise<void> {
  const scratch = fs.mkdtempSync(join(tmpdir(), 'agent-apps-pack-'));
  try {
    copyPackage(join(scratch, 'package'));
    // `npm pack` would try to build the package again.
    const options = {
      cwd: scratch,
      env: { ...host.env, COPYFILE_DISABLE: '1' },
      signal,
      maxBytes: MiB,
    };
    const { exitCode, stderr } = await runProcess(
      'tar',
      ['-czf', 'runtime.tgz', 'package'],
      options,
    );
    if (exitCode !== 0) throw new SkillError('FAILED', `tar has failed: ${stderr.trim()}`);
    fs.copyFileSync(join(scratch, 'runtime.tgz'), file);
  } finally {
    fs.rmSync(scratch, { recursive: true, force: true });
  }
}

function copyPackage(destination: string): void {
  const { scripts: _scripts, devDependencies: _tools, ...manifest } = requireOwn('../package.json');
  for (const name of [...manifest.files, 'LICENSE']) {
    fs.cpSync(join(packageFolder, name), join(destination, name), { recursive: true });
  }
  fs.writeFileSync(join(destination, 'package.json'), JSON.stringify(manifest, null, 2));
}
