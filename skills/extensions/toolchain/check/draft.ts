import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import type { Host } from '#kernel/context/host';
import type { Snapshot } from '#kernel/context/snapshot';
import { SkillEntry } from '#kernel/discovery/entry';
import { isSkillFile, readHeader } from '#kernel/discovery/read';
import { withExcerpts } from '#kernel/formats/source';
import { openWorkflow } from '#kernel/formats/workflow';
import { checkSkills } from './check.js';
import type { Diagnostic } from './diagnostics.js';

/** What `skill-check` would say of a file if it had this text. The project is not touched. */
export function checkDraft(
  file: string,
  text: string,
  snapshot: Snapshot,
  host: Host,
): Promise<Diagnostic[]> {
  if (isSkillFile(basename(file))) return checkSkillDraft(file, text, snapshot, host);
  return checkWorkflowDraft(file, text, snapshot, host);
}

async function checkWorkflowDraft(
  file: string,
  text: string,
  snapshot: Snapshot,
  host: Host,
): Promise<Diagnostic[]> {
  const entry = snapshot.refs.resolve(file);
  const { format, source } = await openWorkflow(entry, snapshot.catalog, host);
  const draft = { ...source, text };
  const diagnostics = (await format.check?.(draft)) ?? [];
  return withExcerpts(diagnostics, draft);
}

async function checkSkillDraft(
  file: string,
  text: string,
  snapshot: Snapshot,
  host: Host,
): Promise<Diagnostic[]> {
  const scratch = fs.mkdtempSync(join(tmpdir(), 'agent-apps-draft-'));
  // A skill may take its name from its folder, so the copy lies in a folder of the same name.
  const copy = join(scratch, basename(dirname(file)), basename(file));
  try {
    fs.mkdirSync(dirname(copy));
    fs.writeFileSync(copy, text);
    const place = { origin: 'project' as const, source: copy, real: file, stamp: 0 };
    const entry = new SkillEntry(readHeader(copy), place);
    const diagnostics = await host.logger.withoutRepeats(() =>
      checkSkills([entry], snapshot, host),
    );
    return diagnostics.map((diagnostic) => ({
      ...diagnostic,
      file: diagnostic.file.replace(copy, file),
      message: diagnostic.message.replaceAll(copy, file),
    }));
  } finally {
    fs.rmSync(scratch, { recursive: true });
  }
}
