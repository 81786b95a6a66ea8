// This skill is not on the public API, because it composes another skill's prompt, and has the
// directives in it judged as the calls of the model that asked.
import { SkillError } from 'agent-apps';
import { nearMatches } from '#core/near';
import { type AnyContext, Call, type Requester } from '#kernel/context/context';
import { authorize } from '#kernel/context/invoke';
import type { SkillEntry } from '#kernel/discovery/entry';
import { isName } from '#kernel/discovery/refs';
import { isLoadable, linksToOtherFile, loadedForSlot, openFolderOf } from '../pipeline/loading.js';
import { composePrompt, expand } from '../pipeline/prompt-composer.js';
import type { Directive } from '../pipeline/prompt-parser.js';

export const frontmatter = {
  name: 'skill-load',
  description:
    "Read a skill's instructions, to follow them yourself, and learn where its files are",
  metadata: {
    tags: ['tool'],
    yields: true,
    params: {
      type: 'object',
      properties: { name: { type: 'string', minLength: 1, description: "The skill's name" } },
      required: ['name'],
      additionalProperties: false,
      'x-positional': ['name'],
    },
  },
};

interface Model extends Requester {
  from: AnyContext;
}

export default async function skillLoad(ctx: Call, { name }: { name: string }): Promise<string> {
  const entry = await findLoadable(name, ctx);
  const model = modelBehind(ctx, entry);
  if (linksToOtherFile(entry)) {
    const start = { host: ctx.host, parent: ctx, requester: model };
    await authorize('file-read', { path: entry.place.real }, start);
  }
  openFolderOf(entry, model.from);

  const refusals: SkillError[] = [];
  const instructions = await composePrompt(await callToCompose(entry, model, ctx), {
    directives: entry.metadata.directives !== false,
    words: standInFor('the arguments'),
    expandDirective: (directive, call) => expandOrMark(directive, call, refusals),
  });
  const heading = `The skill ${name} is in the folder ${entry.folder}, where the files that it names are.`;
  const result = `${heading} These are its instructions:\n\n${instructions}`;
  const [refusal] = refusals;
  if (!refusal) return result;
  // The rest of the instructions is still of use, and the model is told what they lack.
  const { where, hint, details } = refusal;
  const message = refusals.map((each) => each.message).join('\n');
  throw new SkillError('DENIED', message, { where, hint, details, result });
}

async function findLoadable(name: string, { scope = [], snapshot }: Call): Promise<SkillEntry> {
  if (!isName(name)) {
    const message = 'A skill can be loaded only by its name, not by a path or an inline ref';
    throw new SkillError('DENIED', message);
  }
  const { catalog } = snapshot;
  const found = scope.find((skill) => skill.name === name) ?? catalog.find(name);
  if (!found) {
    const names = [...scope, ...catalog.active()].filter(isLoadable).map((skill) => skill.name);
    const [meant] = nearMatches(name, names);
    const suggestion = meant ? ` Did you mean ${meant}?` : '';
    throw new SkillError('NOT_FOUND', `There is no skill named ${name}.${suggestion}`);
  }
  if (!found.isModelInvocable) throw new SkillError('DENIED', `${name} is not for models`);
  if (found.isModule) {
    const message = `${name} is code or a workflow, and has no instructions. If it is one of your tools, call it`;
    throw new SkillError('INVALID_ARGS', message);
  }
  return snapshot.complete(found);
}

/**
 * In whose name the directives run. That is a model whoever has asked, since code may be passing on
 * a name that a model chose.
 */
function modelBehind(ctx: Call, entry: SkillEntry): Model {
  const { from = ctx, lists, approved } = ctx.requester;
  // What has been lent to the model was not meant for another author's directives.
  return { kind: 'model', from, lists, approved: entry.isForeign ? undefined : approved };
}

/** A call with the skill's settings that is never run, and so has no span of its own. */
async function callToCompose(entry: SkillEntry, model: Model, ctx: Call): Promise<Call> {
  const { host, snapshot, callerLayer, createManager, span } = ctx;
  const plan = await snapshot.plan(entry, { isRoot: false, callerLayer });
  const start = { host, parent: ctx, requester: model };
  const call = new Call(plan, {}, start, snapshot, createManager, span);
  loadedForSlot.set(call, model);
  return call;
}

async function expandOrMark(
  directive: Directive,
  call: Call,
  refusals: SkillError[],
): Promise<string> {
  const { name, label, source } = directive;
  // A loaded skill has no arguments. The model knows them from its task.
  if (name === 'arg') return standInFor(label.trim() || 'the arguments');
  if (['eval', 'context'].includes(name) && /\bargs\b/.test(label)) return standInFor(label.trim());
  try {
    return await expand(directive, call);
  } catch (error) {
    if (!(error instanceof SkillError) || error.code !== 'DENIED') throw error;
    refusals.push(error);
    return `<refused: ${source}>`;
  }
}

function standInFor(what: string): string {
  return `<${what}, from your task>`;
}
