import type { CallEvent } from 'agent-apps';
import { type Attachment, readAttachment } from '#core/attachments';
import { formatCost } from '#core/cost';
import { resolvePath } from '#core/home';
import type { CallerLayer } from '#kernel/cascade/layers';
import { createFlags } from '#kernel/cli/flags';
import { show } from '#kernel/cli/show';
import type { Call, Start } from '#kernel/context/context';
import type { Snapshot } from '#kernel/context/snapshot';
import type { Transcript } from '#kernel/context/turn';
import type { SkillEntry } from '#kernel/discovery/entry';

/** The skills that are the project's or its packages', as against the built-in ones. */
export function skillsOf({ catalog }: Snapshot): SkillEntry[] {
  return catalog
    .active()
    .filter((entry) => !entry.isBuiltIn && !entry.role && !entry.isHidden && !entry.header.problem);
}

/** One conversation, and what it has spent. Each turn is a run of its own. */
export class Chat {
  /** What `/model` has chosen. */
  model: CallerLayer | undefined;
  /** The files that go with the next message. */
  attachments: Attachment[] = [];
  private transcript: Transcript | undefined;
  /** Stands for the latest message. A cancelled turn may end after the next has begun. */
  private latestTurn: symbol | undefined;
  private readonly spent = { requests: 0, input: 0, output: 0, cost: 0 as number | null };

  constructor(private readonly ctx: Call) {}

  /** How to make a call whose tokens are counted. */
  startOf(signal: AbortSignal): Start {
    return {
      host: this.ctx.host,
      requester: { kind: 'person' },
      signal,
      callerLayer: this.model,
      onEvent: (event) => this.count(event),
    };
  }

  /** Attaches all of the files, or none if one cannot be read. */
  attach(files: string[]): void {
    const { host, env, log } = this.ctx;
    const warn = (message: string): void => log.warn(message);
    const read = files.map((file) => readAttachment(resolvePath(host.cwd, file, env), file, warn));
    const others = this.attachments.filter(({ name }) => !files.includes(name));
    this.attachments = [...others, ...read];
  }

  async say(message: string, signal: AbortSignal): Promise<void> {
    const { host } = this.ctx;
    const { attachments, transcript: earlier } = this;
    const thisTurn = Symbol();
    this.latestTurn = thisTurn;
    const dropSentFiles = (): void => {
      this.attachments = this.attachments.filter((file) => !attachments.includes(file));
    };
    // This is also told of a turn that has failed after its tools had run.
    const onTranscript = (transcript: Transcript): void => {
      if (this.latestTurn !== thisTurn) return;
      this.transcript = transcript;
      dropSentFiles();
    };
    const start: Start = { ...this.startOf(signal), turn: { attachments, earlier, onTranscript } };
    const snapshot = await host.refresh();
    const flags = { ...createFlags(), log: host.logger.settings };
    await show(await snapshot.resolve('repl-turn'), { message }, start, flags);
    dropSentFiles();
  }

  forget(): void {
    this.transcript = undefined;
    this.latestTurn = undefined;
    this.attachments = [];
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

function describePrice(dollars: number | null): string {
  if (dollars === null) return 'at a price that is not known';
  return formatCost(dollars);
}
