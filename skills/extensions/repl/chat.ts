import { type CallEvent, toText } from 'agent-apps';
import { formatCost } from '#core/cost';
import type { ToolPattern } from '#core/tool-patterns';
import { createFlags } from '#kernel/cli/flags';
import { show } from '#kernel/cli/show';
import type { Call, Start } from '#kernel/context/context';
import type { Snapshot } from '#kernel/context/snapshot';
import type { Catalog } from '#kernel/discovery/catalog';
import type { SkillEntry } from '#kernel/discovery/entry';
import { type Conversation, conversationSlot } from '../../pipeline/prompt.js';

const maxMessages = 100;

/** The skills that are the project's or its packages', as against the built-in ones. */
export function skillsOf({ catalog }: Snapshot): SkillEntry[] {
  return catalog
    .active()
    .filter((entry) => !entry.isBuiltIn && !entry.role && !entry.isHidden && !entry.header.problem);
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
    const { catalog } = snapshot;
    const skills = skillsOf(snapshot);
    const tools = catalog.all().filter((entry) => entry.isBuiltIn && entry.tags.includes('tool'));
    const supplied = await snapshot.supplied(['*'], this.ctx);
    // The model must ask before it uses a replacement of `shell`, as it must for `shell` itself.
    const approved = skills.filter((entry) => !entry.isForeign && !replacesBuiltIn(entry, catalog));
    const start: Start = {
      ...this.startOf(signal),
      requester: { kind: 'person', approved: patternsOf(approved) },
      allowedTools: patternsOf([...skills, ...tools, ...supplied]),
      prepare: (call) => conversationSlot.set(call, { history: this.history }),
    };
    const turn = await snapshot.resolve('repl-turn');
    const flags = { ...createFlags(), log: this.ctx.host.logger.settings };
    const answer = await show(turn, { message }, start, flags);
    this.history.push(
      { role: 'user', text: message },
      { role: 'assistant', text: toText(answer) || '(no answer)' },
    );
    this.history = this.history.slice(-maxMessages);
  }

  forget(): void {
    this.history = [];
  }

  describeCost(): string {
    const { requests, input, output, cost } = this.spent;
    const noun = requests === 1 ? 'request' : 'requests';
    const tokens = `${input + output} tokens (${input} in, ${output} out)`;
    return `${requests} ${noun}, ${tokens}, ${describePrice(cost)}`;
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

function replacesBuiltIn(entry: SkillEntry, catalog: Catalog): boolean {
  if (entry.wrapped?.isBuiltIn || entry.declares('yields')) return true;
  // A skill that merely has the name of a built-in that yields is the owner's own.
  return catalog.shadowedBy(entry).some(({ isBuiltIn, yields }) => isBuiltIn && !yields);
}

function describePrice(dollars: number | null): string {
  if (dollars === null) return 'at a price that is not known';
  return formatCost(dollars);
}

function patternsOf(entries: SkillEntry[]): ToolPattern[] {
  return entries.map(({ name }) => ({ name, args: {} }));
}
