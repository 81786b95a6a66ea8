import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import type { Host } from '#kernel/context/host';
import type { Snapshot } from '#kernel/context/snapshot';
import { SkillEntry } from '#kernel/discovery/entry';
import { isSkillFile, readHeader } from '#kernel/discovery/read';
import { place as placeDiagnostics } from '#kernel/formats/source';
import { openWorkflow } from '#kernel/formats/workflow';
import { checkSkills } from './check.js';
import type { Diagnostic } from './diagnostics.js';

/** What `skill-check` would say of a file if it had this text. The project is not touched. */
export async function checkDraft(
  file: string,
  text: string,
  snapshot: Snapshot,
  host: Host,
): Promise<Diagnostic[]> {
  if (!isSkillFile(basename(file))) {
    const { format, source } = await openWorkflow(
      snapshot.refs.resolve(file),
      snapshot.catalog,
      host,
    );
    const draft = { ...source, text };
    return placeDiagnostics((await format.check?.(draft)) ?? [], draft);
  }
  const scratch = fs.mkdtempSync(join(tmpdir(), 'agent-apps-draft-'));
  // A skill may take its name from its folder.
  const source = join(scratch, basename(dirname(file)), basename(file));
  try {
    fs.mkdirSync(dirname(source));
    fs.writeFileSync(source, text);
    const entry = new SkillEntry(readHeader(source), {
      origin: 'project',
      source,
      real: file,
      stamp: 0,
    });
    const found = await host.logger.withoutRepeats(() => checkSkills([entry], snapshot, host));
    return found.map((each) => ({
      ...each,
      file: each.file.replace(source, file),
      message: each.message.replaceAll(source, file),
    }));
  } finally {
    fs.rmSync(scratch, { recursive: true });
  }
}
