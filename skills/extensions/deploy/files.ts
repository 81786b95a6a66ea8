// What the providers share.
import fs from 'node:fs';
import { basename, join } from 'node:path';
import { SkillError } from 'agent-apps';
import { own } from '#core/data';
import { digestOf } from '#core/digest';
import { statOf, writeAtomically } from '#core/files';
import { toValidName } from '#core/names';
import type { Call } from '#kernel/context/context';
import { knownSecret } from '../toolchain/index.js';
import { boundsOf } from '../web/index.js';

/** What a provider is called with. */
export interface Request<Profile> {
  name: string;
  profile: Profile;
  plan: boolean;
  force: boolean;
}

export interface Outcome {
  plan: boolean;
  /** From the project's root. A plan has their content. */
  files?: { path: string; content?: string }[];
  actions?: string[];
  /** What is left for the owner to do. */
  next?: string[];
  url?: string;
  request?: unknown;
}

const seal = /^# Written by deploy-app, (\w+)\n/m;

export const folderFor = (name: string): string => `deploy/${name}`;

export function serviceName({ project }: Call, name: string): string {
  return toValidName(`${project.name === 'main' ? basename(project.root) : project.name}-${name}`);
}

/** The project's port, and whether it has anything to answer there. */
export function webOf({ snapshot, host, project }: Call): { port: number; isServed: boolean } {
  const isServed = ['web', 'websocket', 'webhook'].some(
    (key) => (own(project.metadata, key) ?? false) !== false || project.metadata[key] === null,
  );
  return { port: boundsOf(snapshot, host).port || 4000, isServed };
}

export function assertNoSecret(text: string, where: string, { host, project }: Call): void {
  const inUrl = /https?:\/\/[^\s/]*@|[?&]\w*(token|key|secret|signature)=/i;
  if (host.logger.secrets.maskText(text) !== text || text.match(knownSecret) || inUrl.test(text))
    throw new SkillError('DENIED', `The profile would put a secret into ${where}`, {
      where: project.source,
    });
}

/** Each file ends with a digest, by which one that has been edited since is known. */
export function writeFiles(
  texts: Record<string, string>,
  { name, plan, force }: Request<unknown>,
  call: Call,
): NonNullable<Outcome['files']> {
  const files = Object.entries(texts).map(([file, text]) => ({
    path: `${folderFor(name)}/${file}`,
    text,
  }));
  for (const { path, text } of files) {
    assertNoSecret(text, path, call);
    if (!force && !plan && isEdited(join(call.snapshot.root, path)))
      throw new SkillError('FAILED', `${path} has been edited, and would be overwritten`, {
        hint: 'To overwrite it, add --force.',
      });
  }
  if (!plan) fs.mkdirSync(join(call.snapshot.root, folderFor(name)), { recursive: true });
  for (const { path, text } of plan ? [] : files)
    writeAtomically(
      join(call.snapshot.root, path),
      `${text}# Written by deploy-app, ${sealOf(text)}\n`,
    );
  return files.map(({ path, text }) => (plan ? { path, content: text } : { path }));
}

function isEdited(file: string): boolean {
  const text = statOf(file) && fs.readFileSync(file, 'utf8').replaceAll('\r\n', '\n');
  return text !== undefined && seal.exec(text)?.[1] !== sealOf(text.replace(seal, ''));
}

function sealOf(text: string): string {
  return digestOf(text).slice(0, 12);
}
