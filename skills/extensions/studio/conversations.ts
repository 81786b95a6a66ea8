// Going on with the conversation of a run, and choosing a model for it.
import { SkillError } from 'agent-apps';
import { type Data, isMap, toJson } from '#core/data';
import type { Override } from '#kernel/cascade/overrides';
import type { Call } from '#kernel/context/context';
import { contextFor } from '#kernel/context/invoke';
import { modelFlag } from '#kernel/context/turn';
import { type FoundConversation, readConversation, type Said, saidIn } from '../agent/index.js';

export interface ConversationView {
  said: Said[];
  /** The model that a person had chosen for it. */
  model?: string;
}

/** The names in the project's `models`, each with what it stands for. */
export async function models(_: Data, studio: Call): Promise<{ name: string; id: string }[]> {
  const { project } = await presentContext(studio);
  const named = isMap(project.metadata.models) ? project.metadata.models : {};
  return Object.entries(named).map(([name, model]) => {
    const parts = isMap(model) ? [model.provider, model.id] : [model];
    return { name, id: studio.host.logger.secrets.maskText(parts.filter(Boolean).join('/')) };
  });
}

/** Most runs have no conversation, which is no fault. */
export async function conversation({ id }: Data, studio: Call): Promise<ConversationView | null> {
  try {
    const { transcript, overrides } = await conversationOf(String(id), studio);
    const chosen = overrides.findLast(({ origin }) => origin === modelFlag);
    return { said: saidIn(transcript), model: chosen && String(chosen.value) };
  } catch (error) {
    if (error instanceof SkillError && error.code === 'NOT_FOUND') return null;
    throw error;
  }
}

export async function conversationOf(run: string, studio: Call): Promise<FoundConversation> {
  if (run === '') throw new SkillError('INVALID_ARGS', 'A reply needs the id of a run');
  return readConversation(await presentContext(studio), { run });
}

/**
 * The settings of a conversation that this process lacks. A model can be set for one call, but
 * rules of trust belong to the whole process, and a reply must not run without them.
 */
export function overridesFor({ run, overrides }: FoundConversation, { host }: Call): Override[] {
  const keyOf = ({ path, value }: Override): string => toJson([path, value]);
  const present = new Set(host.overrides.map(keyOf));
  const lacking = overrides.filter((override) => !present.has(keyOf(override)));
  const other = lacking.find(({ path }) => path[0] !== 'model');
  if (!other) return lacking;
  const message = `The conversation began with --config ${other.path.join('.')}, which the studio was not started with`;
  throw new SkillError('INVALID_ARGS', message, {
    hint: `Go on with it in a terminal: agent-apps --run ${run} -c "…"`,
  });
}

/** The studio's own call has the project as it was when the studio started. */
async function presentContext({ entry, host }: Call): Promise<Call> {
  const { snapshot } = host;
  await snapshot.read();
  return contextFor(entry, snapshot, host);
}
