import { defineSlot, SkillError, type Slot } from 'agent-apps';
import { toJson } from '#core/data';
import { digestOf } from '#core/digest';
import { shorten } from '#core/text';
import type { Call } from '#kernel/context/context';
import type { ProviderArgs, Session } from './session.js';

/** What a model did in answer to one prompt. */
export interface Take {
  /** The start of the prompt, for a person who reads the file. */
  about: string;
  calls: { name: string; input: unknown }[];
  text: string;
}

export const tapeSlot: Slot<Tape | undefined> = defineSlot('agent-apps.tape');

/**
 * A model's replies by prompt, so that a test can run without it. The tools that it called are
 * really called again.
 */
export class Tape {
  constructor(
    readonly mode: 'record' | 'replay',
    readonly takes: Record<string, Take> = {},
  ) {}

  /** Answers from the tape, or has `ask` answer and keeps that. */
  async through(
    request: Omit<ProviderArgs, 'model'>,
    session: Session,
    call: Call,
    ask: () => Promise<string>,
  ): Promise<string> {
    // The project's place on this machine is no part of what was asked.
    const rootInJson = toJson(call.snapshot.root).slice(1, -1);
    const portableJson = (value: unknown): string => toJson(value).replaceAll(rootInJson, '.');
    // Tapes of version 1 may have been recorded with default tools that lack `skill-load`.
    const toolNames = request.tools.map(({ name }) => name).filter((name) => name !== 'skill-load');
    const key = digestOf(portableJson([request.prompt, request.history, toolNames])).slice(0, 16);
    if (this.mode === 'replay') return this.replay(key, session);

    const earlierCalls = session.toolCalls.length;
    const text = await ask();
    const calls = session.toolCalls.slice(earlierCalls);
    const { secrets } = call.host.logger;
    const about = shorten(secrets.maskText(request.prompt), 80);
    const take = secrets.maskData(JSON.parse(toJson({ about, calls, text })));
    this.takes[key] = JSON.parse(portableJson(take));
    return text;
  }

  private async replay(key: string, session: Session): Promise<string> {
    const take = this.takes[key];
    if (!take) {
      throw new SkillError(
        'MODEL',
        'No reply is recorded for this prompt. Run skill-test with --record again.',
      );
    }
    for (const { name, input } of take.calls) await session.callTool(name, input);
    return take.text;
  }
}
