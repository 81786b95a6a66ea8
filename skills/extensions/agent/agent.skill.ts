import { type Schema, SkillError } from 'agent-apps';
import { isMediaAttachment } from '#core/attachments';
import { messageOf } from '#core/errors';
import { resolvePath } from '#core/home';
import { type AnyContext, type Call, Step } from '#kernel/context/context';
import { invokeStep } from '#kernel/context/invoke';
import type { SkillEntry } from '#kernel/discovery/entry';
import { journalRun } from '../journal/index.js';
import { Answer } from './answer.js';
import { catalogueOf, mostTools } from './catalogue.js';
import { type Models, modelsOf } from './choice.js';
import { instructionsFor } from './instructions.js';
import { providerNamed, providers } from './models.js';
import { type OwnFunction, offerTools } from './offer.js';
import { mediaPart } from './parts.js';
import type { ModelPreference } from './preference.js';
import { type ProviderArgs, Session } from './session.js';
import { tapeSlot } from './tape.js';
import { earlierMessagesOf, historyOf, noteTranscript } from './transcript.js';

export const frontmatter = {
  name: 'agent',
  description: "Put a prompt to the caller's model, and return its answer",
  metadata: {
    params: {
      type: 'object',
      properties: {
        prompt: { type: 'string' },
        system: { type: 'string', description: 'Further instructions' },
        returns: {
          type: 'object',
          description: 'A JSON Schema. With it, the result is data that matches it',
        },
        tools: {
          type: 'array',
          items: { type: 'string' },
          description: "Offer only these of the caller's allowed tools",
        },
        offer: {
          type: 'array',
          items: { type: 'string' },
          description: 'Like tools, but being listed here approves nothing',
          'x-code-only': true,
        },
        functions: {
          type: 'array',
          items: { type: 'object', required: ['name', 'run'] },
          description: 'Further tools, each { name, description, params, run(args, manager) }',
          'x-code-only': true,
        },
        model: {
          type: 'object',
          properties: {
            provider: { type: 'string' },
            id: { type: 'string' },
            temperature: { type: 'number' },
            'max-tokens': { type: 'integer' },
            'max-turns': { type: 'integer' },
          },
          additionalProperties: false,
          description: 'The model to use if it is set up, unless --config names another',
          'x-code-only': true,
        },
        attachments: {
          type: 'array',
          items: {
            type: 'object',
            properties: {
              name: { type: 'string' },
              mimeType: { type: 'string' },
              data: { type: 'string' },
            },
            required: ['name', 'mimeType', 'data'],
          },
          description: 'Pictures and PDFs that go with the prompt, each with its data in base64',
          'x-code-only': true,
        },
        cwd: { type: 'string', description: 'Where its tools work', 'x-code-only': true },
      },
      required: ['prompt'],
      additionalProperties: false,
    },
  },
};

interface Args {
  prompt: string;
  system?: string;
  returns?: Schema;
  tools?: string[];
  offer?: string[];
  functions?: OwnFunction[];
  model?: ModelPreference;
  attachments?: { name: string; mimeType: string; data: string }[];
  cwd?: string;
}

type Request = Omit<ProviderArgs, 'model'>;

export default async function agent(ctx: AnyContext, args: Args): Promise<unknown> {
  const { call } = ctx;
  const caller = callerOf(ctx);
  if (args.prompt.trim() === '') {
    throw new SkillError('INVALID_SKILL', 'The prompt is empty', { where: caller.entry.source });
  }
  const models = modelsOf(caller, args.model);
  if (args.cwd) call.config.cwd = resolvePath(call.cwd, args.cwd, call.env);
  const answer = args.returns && answerFor(args.returns, call);

  const offer = await offerTools(ctx, args);
  const catalogue = offer.tools.length > mostTools ? catalogueOf(offer.tools) : undefined;
  const shownTools = [...(catalogue?.tools ?? offer.tools)];
  if (answer) shownTools.push(answer.tool);
  const session = new Session(call, offer, [...shownTools, ...offer.tools], answer);
  // Files and a conversation belong to a skill's own prompt, not to a question that its code asks.
  const isOwnPrompt = ctx instanceof Step;
  const files = isOwnPrompt ? (call.attachments ?? []).filter(isMediaAttachment) : [];
  for (const { data, mimeType, name } of [...files, ...(args.attachments ?? [])]) {
    session.attachments.push(mediaPart(data, mimeType, name));
  }

  const instructions = await instructionsFor(ctx, offer.skills);
  const system = [...instructions, catalogue?.instructions, args.system, answer?.instructions];
  if (isOwnPrompt) session.earlier = earlierMessagesOf(call);
  const request: Request = {
    prompt: args.prompt,
    system: system.filter(Boolean).join('\n\n'),
    history: historyOf(session.earlier ?? []),
    tools: shownTools.map(({ name, description, params }) => ({ name, description, params })),
  };
  const askOrReplay = (next: Request): Promise<string> => {
    const askModel = (): Promise<string> => ask(models, next, session, call);
    return tapeSlot.get(call)?.through(next, session, call, askModel) ?? askModel();
  };
  let result: unknown;
  try {
    if (answer) result = await askForData(request, answer, session, askOrReplay);
    else result = await askOrReplay(request);
    return result;
  } finally {
    if (isOwnPrompt) noteTranscript(call, session, args.prompt, result);
  }
}

/** Sends a wrong answer back with its faults, until one is right or the session gives up. */
async function askForData(
  request: Request,
  answer: Answer,
  session: Session,
  askFor: (request: Request) => Promise<string>,
): Promise<unknown> {
  const text = await askFor(request);
  const complaint = answer.accepted ? undefined : answer.takeText(text);
  if (complaint === undefined) return answer.accepted?.value;
  session.assertAlive();
  const history: Request['history'] = [
    ...request.history,
    { role: 'user', text: request.prompt },
    { role: 'assistant', text },
  ];
  return askForData({ ...request, history, prompt: complaint }, answer, session, askFor);
}

/**
 * The call whose `model` applies: the one that this is a step of, else the one that made it, else
 * this one.
 */
function callerOf(ctx: AnyContext): Call {
  return ctx instanceof Step ? ctx.call : (ctx.requester.from?.call ?? ctx);
}

function answerFor(returns: Schema, { host }: Call): Answer {
  try {
    return new Answer(returns, host.validators.for(returns, 'output'));
  } catch (error) {
    throw new SkillError('INVALID_ARGS', `returns is not a valid JSON Schema: ${messageOf(error)}`);
  }
}

/** Asks the first of `models`. One that stays unavailable is dropped, for the rest of the run. */
async function ask(
  models: Models,
  request: Request,
  session: Session,
  call: Call,
): Promise<string> {
  for (;;) {
    const { settings: model } = models[0]();
    const provider = providerOf(model.provider, call);
    journalRun(call);
    try {
      const text = await session.run(model, request.prompt, () =>
        invokeStep(provider, { ...request, model }, call, { agent: session }),
      );
      assertAttachmentsSeen(session);
      return text;
    } catch (error) {
      const isUnavailable = error instanceof SkillError && error.details?.transient;
      if (!isUnavailable || models.length === 1) throw error;
      models.shift();
      call.log.warn(`${error.message}; trying the next model in model.fallback`);
    }
  }
}

/** An answer about a picture that the model never saw would be made up. */
function assertAttachmentsSeen({ attachments: [unseen], model }: Session): void {
  if (!unseen) return;
  const message = `The provider ${model.provider} cannot show ${unseen.name} to its model`;
  throw new SkillError('MODEL', message);
}

function providerOf(name: string, { snapshot: { catalog } }: Call): SkillEntry {
  const skill = catalog.find(`agent-${name}`);
  if (skill && skill.origin !== 'portable') return skill;
  if (providerNamed(name)) return catalog.find('agent-openai') as SkillEntry;
  const skills = catalog
    .active()
    .filter((entry) => entry.name.startsWith('agent-') && entry.isModule);
  const names = new Set([
    ...Object.keys(providers),
    ...skills.map((entry) => entry.name.slice('agent-'.length)),
  ]);
  const hint = `The providers are ${[...names].sort().join(', ')}. A skill named agent-${name} would add this one.`;
  throw new SkillError('MODEL', `model.provider is ${name}, and there is no such provider`, {
    hint,
  });
}
