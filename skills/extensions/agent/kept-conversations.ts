// The conversation of a run whose first call is a prompt is kept with that run, for `-c`.
import { relative } from 'node:path';
import { type Data, toJson } from '#core/data';
import { messageOf } from '#core/errors';
import { MiB } from '#core/limits';
import type { Secrets } from '#core/secrets';
import type { Override } from '#kernel/cascade/overrides';
import type { Call } from '#kernel/context/context';
import type { Transcript } from '#kernel/context/turn';
import { runIdOf } from '../journal/index.js';
import { storeOf } from '../store/index.js';
import { inputOf, type Message, type ToolCall } from './loop/conversation.js';
import { isMedia, type Part, textPart } from './parts.js';

export interface StoredConversation {
  version: 1;
  /** The skill's name, or its path from the project's root. */
  ref: string;
  args: Data;
  overrides: Override[];
  /** The settings that were overridden with a secret, which is not kept. */
  withheld: string[];
  transcript: Transcript;
}

/** It is among the run's steps, and so is removed with the run. */
export const conversationKey = 'conversation';

/** How much of a conversation's pictures and documents is kept, in base64. */
const maxMediaLength = 16 * MiB;

/** The note that holds the id of the last run in which a person has talked to a model. */
export function lastRunNote(skill: string | undefined): string {
  return skill === undefined ? 'last-conversation' : `last-conversation ${skill}`;
}

/** Stores the transcript when the run ends, if the run is journaled. */
export function keepConversation(call: Call, transcript: Transcript): void {
  const runId = runIdOf(call);
  if (!runId) return;
  const { run } = call.span;
  // A call that is tried again has a new conversation, which takes the place of the first.
  const recorder = run.recorder(conversationKey) as ConversationRecorder | undefined;
  if (recorder) recorder.transcript = transcript;
  else run.record(conversationKey, new ConversationRecorder(call, runId, transcript), call.span);
}

class ConversationRecorder {
  constructor(
    private readonly call: Call,
    private readonly runId: string,
    public transcript: Transcript,
  ) {}

  begin(): void {}

  end({ parent }: { parent: unknown }): Promise<void> | undefined {
    if (parent) return undefined;
    return this.save().catch((error) => {
      this.call.log.warn(`The conversation is not kept. ${messageOf(error)}`);
    });
  }

  private async save(): Promise<void> {
    const { call, runId } = this;
    const store = storeOf(call);
    await store.steps.write(runId, [[conversationKey, this.toStored()]]);
    if (call.requester.kind !== 'person') return;
    await store.setNote(lastRunNote(undefined), runId);
    await store.setNote(lastRunNote(call.entry.name), runId);
  }

  private toStored(): string {
    const first = firstCallOf(this.call);
    const { secrets } = first.host.logger;
    const isSecret = ({ path, value }: Override): boolean =>
      toJson(secrets.maskData(value, String(path.at(-1)))) !== toJson(value);
    const overrides = [...first.host.overrides, ...(first.callerLayer?.overrides ?? [])];
    const stored: StoredConversation = {
      version: 1,
      ref: refOf(first),
      args: secrets.maskData(secrets.maskArgs(first.entry.name, argsOf(first))) as Data,
      overrides: overrides.filter((override) => !isSecret(override)),
      withheld: overrides.filter(isSecret).map(({ path }) => path.join('.')),
      transcript: { ...this.transcript, messages: storable(this.transcript, secrets) },
    };
    return JSON.stringify(stored);
  }
}

/** The messages without secrets, and without the pictures and documents that are past the limit. */
function storable({ messages }: Transcript, secrets: Secrets): Message[] {
  let mediaLength = 0;

  function storablePart(part: Part): Part {
    if (!isMedia(part)) return textPart(secrets.maskText(part.text));
    mediaLength += part.data.length;
    if (mediaLength <= maxMediaLength) return part;
    return textPart(`(${part.name} was attached, and is too large to keep.)`);
  }

  function storableCall(call: ToolCall): ToolCall {
    const input = secrets.maskData(inputOf(call)) as Data;
    return { ...call, text: toJson(input), input };
  }

  return (messages as Message[]).map((message): Message => {
    if (message.role === 'user') return { role: 'user', parts: message.parts.map(storablePart) };
    if (message.role === 'assistant') {
      const parts = message.parts.map((part) =>
        part.type === 'call' ? storableCall(part) : textPart(secrets.maskText(part.text)),
      );
      return { role: 'assistant', parts };
    }
    const results = message.results.map(({ call, parts, failed }) => ({
      call: storableCall(call),
      parts: parts.map(storablePart),
      failed,
    }));
    return { role: 'tool', results };
  });
}

function firstCallOf(call: Call): Call {
  return call.parent ? firstCallOf(call.parent) : call;
}

/** The words and the input of a prompt with no params are in the transcript already. */
function argsOf({ entry, args }: Call): Data {
  return entry.takesText ? {} : JSON.parse(toJson(args));
}

function refOf({ entry, snapshot }: Call): string {
  const isReachedByName = snapshot.catalog.find(entry.name)?.source === entry.source;
  return isReachedByName ? entry.name : `./${relative(snapshot.root, entry.source)}`;
}
