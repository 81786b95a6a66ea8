import { type Schema, SkillError } from 'agent-apps';
import { messageOf } from '#core/errors';
import { resolvePath } from '#core/home';
import { type AnyContext, type Call, Step } from '#kernel/context/context';
import { invokeStep } from '#kernel/context/invoke';
import type { SkillEntry } from '#kernel/discovery/entry';
import { conversationOf } from '../../pipeline/prompt.js';
import { journalRun } from '../journal/index.js';
import { Answer } from './answer.js';
import { catalogueOf, mostTools } from './catalogue.js';
import { instructionsFor } from './instructions.js';
import { providerNamed, providers } from './models.js';
import { type OwnFunction, offerTools } from './offer.js';
import { mediaPart } from './parts.js';
import { type ProviderArgs, Session } from './session.js';
import { type Models, modelsOf } from './settings.js';
import { tapeSlot } from './tape.js';
import type { Wish } from './wish.js';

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
  model?: Wish;
  attachments?: { name: string; mimeType: string; data: string }[];
  cwd?: string;
}

export default async function agent(ctx: AnyContext, args: Args): Promise<unknown> {
  const { call } = ctx;
  if (args.prompt.trim() === '')
    throw new SkillError('INVALID_SKILL', 'The prompt is empty', {
      where: callerOf(ctx).entry.source,
    });
  const models = modelsOf(callerOf(ctx), args.model);
  if (args.cwd) call.config.cwd = resolvePath(call.cwd, args.cwd, call.env);
  const answer = args.returns && answerFor(args.returns, call);
  const offer = await offerTools(ctx, args);
  const catalogue = offer.tools.length > mostTools ? catalogueOf(offer.tools) : undefined;
  const ownTools = answer ? [answer.tool] : [];
  const shown = [...(catalogue?.tools ?? offer.tools), ...ownTools];
  const session = new Session(call, offer, [...shown, ...offer.tools], answer);
  session.attachments = (args.attachments ?? []).map(({ data, mimeType, name }) =>
    mediaPart(data, mimeType, name),
  );
  const system = [
    ...(await instructionsFor(ctx, offer.skills)),
    catalogue?.instructions,
    args.system,
    answer?.instructions,
  ];
  const request: Omit<ProviderArgs, 'model'> = {
    prompt: args.prompt,
    system: system.filter(Boolean).join('\n\n'),
    history: (ctx instanceof Step && conversationOf(call)?.history) || [],
    tools: shown.map(({ name, description, params }) => ({ name, description, params })),
  };

  for (;;) {
    const live = (): Promise<string> => ask(models, request, session, call);
    const text = await (tapeSlot.get(call)?.through(request, session, call, live) ?? live());
    if (!answer) return text;
    const complaint = answer.accepted ? undefined : answer.takeText(text);
    if (complaint === undefined) return answer.accepted?.value;
    session.assertAlive();
    request.history = [
      ...request.history,
      { role: 'user', text: request.prompt },
      { role: 'assistant', text },
    ];
    request.prompt = complaint;
  }
}

/** The call whose `model` applies: the one that this is a step of, else the one that made it, else this one. */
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
  request: Omit<ProviderArgs, 'model'>,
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
      if (!(error instanceof SkillError && error.details?.transient) || models.length === 1)
        throw error;
      models.shift();
      call.log.warn(`${error.message}; trying the next model in model.fallback`);
    }
  }
}

/** An answer about a picture that the model never saw would be made up. */
function assertAttachmentsSeen({ attachments: [unseen], model }: Session): void {
  if (unseen)
    throw new SkillError(
      'MODEL',
      `The provider ${model.provider} cannot show ${unseen.name} to its model`,
    );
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
