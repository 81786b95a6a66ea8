// What the providers share.
import fs from 'node:fs';
import { basename, join } from 'node:path';
import { type Context, SkillError } from 'agent-apps';
import { own } from '#core/data';
import { digestOf } from '#core/digest';
import { statOf } from '#core/files';
import { toValidName } from '#core/names';
import { replaceFile } from '#core/replace-file';
import { knownSecret } from '#core/secrets';
import type { Call } from '#kernel/context/context';
import { boundsOf } from '../web/index.js';

/** What a provider is called with. */
export interface DeployRequest<Profile> {
  name: string;
  profile: Profile;
  plan: boolean;
  force: boolean;
}

export interface OutputFile {
  /** From the project's root. */
  path: string;
  /** Only a plan has it. */
  content?: string;
}

export interface Outcome {
  plan: boolean;
  files?: OutputFile[];
  actions?: string[];
  /** What is left for the owner to do. */
  next?: string[];
  url?: string;
  request?: unknown;
}

const sealLine = /^# Written by deploy-app, (\w+)\n/m;
const secretInUrl = /https?:\/\/[^\s/]*@|[?&]\w*(token|key|secret|signature)=/i;

export function folderFor(profileName: string): string {
  return `deploy/${profileName}`;
}

export function serviceName({ project }: Context, profileName: string): string {
  const projectName = project.name === 'main' ? basename(project.root) : project.name;
  return toValidName(`${projectName}-${profileName}`);
}

/** The project's port, and whether it has anything to answer there. */
export function webOf({ snapshot, host, project }: Call): { port: number; isServed: boolean } {
  const isServed = ['web', 'websocket', 'webhook']
    .map((key) => own(project.metadata, key))
    .some((setting) => setting !== undefined && setting !== false);
  return { port: boundsOf(snapshot, host).port || 4000, isServed };
}

export function assertNoSecret(text: string, where: string, { host, project }: Call): void {
  const hasOwnSecret = host.logger.secrets.maskText(text) !== text;
  if (hasOwnSecret || text.match(knownSecret) || secretInUrl.test(text)) {
    throw new SkillError('DENIED', `The profile would put a secret into ${where}`, {
      where: project.source,
    });
  }
}

/**
 * Writes texts, by file name, into the profile's folder. Each file ends with a seal, which is a
 * digest of the rest and so shows whether the file has been edited since.
 */
export function writeFiles(
  texts: Record<string, string>,
  { name, plan, force }: DeployRequest<unknown>,
  call: Call,
): OutputFile[] {
  const { root } = call.project;
  const files = Object.entries(texts).map(([file, content]) => ({
    path: `${folderFor(name)}/${file}`,
    content,
  }));
  for (const { path, content } of files) {
    assertNoSecret(content, path, call);
    if (!force && !plan && isEdited(join(root, path))) {
      throw new SkillError('FAILED', `${path} has been edited, and would be overwritten`, {
        hint: 'To overwrite it, add --force.',
      });
    }
  }
  if (plan) return files;

  fs.mkdirSync(join(root, folderFor(name)), { recursive: true });
  for (const { path, content } of files) {
    replaceFile(join(root, path), `${content}# Written by deploy-app, ${sealOf(content)}\n`);
  }
  return files.map(({ path }) => ({ path }));
}

function isEdited(file: string): boolean {
  if (!statOf(file)) return false;
  const text = fs.readFileSync(file, 'utf8').replaceAll('\r\n', '\n');
  const writtenSeal = sealLine.exec(text)?.[1];
  return writtenSeal !== sealOf(text.replace(sealLine, ''));
}

function sealOf(text: string): string {
  return digestOf(text).slice(0, 12);
}
