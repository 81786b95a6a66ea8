import { resolve } from 'node:path';
import { SkillError } from 'agent-apps';
import type { KeptConversation } from '#kernel/cli/follow-up';
import type { Call } from '#kernel/context/context';
import type { Transcript } from '#kernel/context/turn';
import { isName } from '#kernel/discovery/refs';
import { findRun, journalOf } from '../journal/index.js';
import { conversationKey, lastRunNote, type StoredConversation } from './kept-conversations.js';
import type { Message } from './loop/conversation.js';
import { isMedia, type Part, textOf } from './parts.js';

interface Filter {
  run?: string;
  skill?: string;
}

export interface FoundConversation extends KeptConversation {
  /** What whoever goes on with it should be told. */
  warnings: string[];
}

/** What a person has written, or a model has answered. */
export interface Said {
  role: 'user' | 'assistant';
  text: string;
  /** The names of the pictures and documents that went with it. */
  files: string[];
}

export default async function findConversation(
  ctx: Call,
  filter: Filter,
): Promise<KeptConversation> {
  const { warnings, ...conversation } = await readConversation(ctx, filter);
  for (const warning of warnings) ctx.log.warn(warning);
  return conversation;
}

/** The conversation of a run, or else the last that a person has had, with `skill` or with any. */
export async function readConversation(
  ctx: Call,
  { run, skill }: Filter,
): Promise<FoundConversation> {
  const store = await journalOf(ctx);
  const id = run ? (await findRun(ctx, run)).id : await store?.getNote(lastRunNote(skill));
  const json = id && new Map(await store?.steps.list(id)).get(conversationKey);
  if (!id || !json) throw noConversation(run, skill);
  const { version, ref, args, overrides, withheld, transcript }: StoredConversation =
    JSON.parse(json);
  if (version !== 1) {
    const message = `The conversation of the run ${id} was kept by a newer release of agent-apps`;
    throw new SkillError('FAILED', message);
  }
  const { snapshot, host } = ctx;
  const entry = await snapshot.resolve(isName(ref) ? ref : resolve(snapshot.root, ref));
  if (!entry.isPrompt) {
    throw new SkillError('INVALID_SKILL', `${entry.name} is no longer a prompt`, {
      where: entry.source,
    });
  }
  const givenNow = host.overrides.map(({ path }) => path.join('.'));
  const warnings = withheld
    .filter((path) => !givenNow.includes(path))
    .map((path) => `${path} was set to a secret, which was not kept. Give it again with --config.`);
  return { run: id, entry, args, overrides, transcript, warnings };
}

/** A conversation without its tools' calls and results. */
export function saidIn({ messages }: Transcript): Said[] {
  return (messages as Message[]).flatMap((message) => {
    if (message.role === 'tool') return [];
    const parts = message.parts as Part[];
    const files = parts.filter(isMedia).map(({ name }) => name);
    const text = textOf(parts);
    return text === '' ? [] : { role: message.role, text, files };
  });
}

function noConversation(run: string | undefined, skill: string | undefined): SkillError {
  if (run) {
    return new SkillError('NOT_FOUND', `The run ${run} has no conversation to go on with`, {
      hint: 'Only a run whose first call is a prompt, and that a model has answered, has one.',
    });
  }
  const subject = skill ? `with ${skill}` : 'in this project';
  return new SkillError('NOT_FOUND', `There is no conversation ${subject} to go on with`, {
    hint: 'Run a prompt, or start one with -p "…". A run with trace: false is not kept.',
  });
}
