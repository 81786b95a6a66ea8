import { type CallEvent, toText } from 'agent-apps';
import type { ToolPattern } from '#core/tool-patterns';
import { createFlags } from '#kernel/cli/flags';
import { show } from '#kernel/cli/show';
import type { Call, Start } from '#kernel/context/context';
import type { Snapshot } from '#kernel/context/snapshot';
import type { SkillEntry } from '#kernel/discovery/entry';
import { type Conversation, conversationSlot } from '../../pipeline/prompt.js';
import { formatCost } from '../journal/index.js';

const mostMessages = 100;

/** The skills that are the project's or its packages', as against the built-in ones. */
export function skillsOf({ catalog }: Snapshot): SkillEntry[] {
  return catalog
    .active()
    .filter(
      ({ origin, role, isHidden, header }) =>
        origin !== 'library' && !role && !isHidden && !header.problem,
    );
}

/** One conversation, and what it has spent. Each turn is a run of its own. */
export class Chat {
  private history: Conversation['history'] = [];
  private readonly spent = { requests: 0, input: 0, output: 0, cost: 0 as number | null };

  constructor(private readonly ctx: Call) {}

  /** How to make a call whose tokens are counted. */
  startOf(signal: AbortSignal): Start {
    return {
      host: this.ctx.host,
      requester: { kind: 'person' },
      signal,
      onEvent: (event) => this.count(event),
    };
  }

  async say(message: string, signal: AbortSignal): Promise<void> {
    const snapshot = await this.ctx.host.refresh();
    const tools = snapshot.catalog.library.filter(({ tags }) => tags.includes('tool'));
    const skills = skillsOf(snapshot);
    // One that replaces a built-in skill is treated as that would be.
    const owners = skills.filter(
      ({ isForeign, name }) =>
        !isForeign &&
        !snapshot.catalog.library.some((other) => other.name === name && !other.yields),
    );
    const start: Start = {
      ...this.startOf(signal),
      requester: { kind: 'person', approved: patternsOf(owners) },
      allowedTools: patternsOf([
        ...skills,
        ...tools,
        ...(await snapshot.supplied(['*'], this.ctx)),
      ]),
      prepare: (call) => conversationSlot.set(call, { history: this.history }),
    };
    const answer = await show(await snapshot.resolve('repl-turn'), { message }, start, {
      ...createFlags(),
      log: this.ctx.host.logger.settings,
    });
    this.history.push(
      { role: 'user', text: message },
      { role: 'assistant', text: toText(answer) || '(no answer)' },
    );
    this.history = this.history.slice(-mostMessages);
  }

  forget(): void {
    this.history = [];
  }

  describeCost(): string {
    const { requests, input, output, cost } = this.spent;
    const price = cost === null ? 'at a price that is not known' : formatCost(cost);
    return `${requests} request${requests === 1 ? '' : 's'}, ${input + output} tokens (${input} in, ${output} out), ${price}`;
  }

  private count(event: CallEvent): void {
    const { spent } = this;
    if (event.type !== 'usage') return;
    spent.requests++;
    spent.input += event.input;
    spent.output += event.output;
    spent.cost = event.cost === undefined || spent.cost === null ? null : spent.cost + event.cost;
  }
}

function patternsOf(entries: SkillEntry[]): ToolPattern[] {
  return entries.map(({ name }) => ({ name, args: {} }));
}
