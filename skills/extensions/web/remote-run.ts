import { type CallEvent, SkillError } from 'agent-apps';
import type { Data } from '#core/data';
import { formatDuration } from '#core/duration';
import { longestDelay } from '#core/signals';
import type { Call } from '#kernel/context/context';
import type { Run } from '#kernel/context/run';
import { type Caller, dispatch, type Handler, mayStream } from '../dispatch/index.js';

/** What a client is told while a call runs. */
export type News = Extract<CallEvent, { type: 'text' | 'tool' }> | { type: 'restart' };

/** Most calls are over before the event loop has turned, and are spared a timer. */
const untimed: (() => void)[] = [];

function startTimers(): void {
  for (const start of untimed.splice(0)) start();
}

/**
 * A call for a client that may go away. It is cancelled through its run, since a signal costs more
 * than a small call.
 */
export class RemoteRun {
  private run: Run | undefined;
  private reason: SkillError | undefined;
  private timer: NodeJS.Timeout | undefined;
  private isOver = false;
  private streams = false;
  private hasStreamed = false;

  constructor(private readonly server: Call) {}

  async call(
    { ref }: Handler,
    args: Data,
    caller: Caller,
    { timeout, hear }: { timeout: number; hear?: (news: News) => void },
  ): Promise<unknown> {
    untimed.push(() => this.startTimer(timeout));
    if (untimed.length === 1) setImmediate(startTimers);
    const prepare = (call: Call): void => {
      this.run = call.span.run;
      this.streams = hear !== undefined && mayStream(call);
      if (this.reason) this.run.cancel(this.reason);
    };
    const onEvent = hear && ((event: CallEvent): void => this.forward(event, hear));
    try {
      return await dispatch(ref, args, caller, {
        host: this.server.host,
        requester: { kind: 'code' },
        prepare,
        onEvent,
      });
    } finally {
      this.isOver = true;
      if (this.timer) clearTimeout(this.timer);
    }
  }

  cancel(reason = new SkillError('CANCELLED', 'The client has gone')): void {
    this.reason = reason;
    this.run?.cancel(reason);
  }

  private startTimer(timeout: number): void {
    if (this.isOver) return;
    const message = `It took longer than web.timeout, ${formatDuration(timeout)}`;
    this.timer = setTimeout(
      () => this.cancel(new SkillError('TIMEOUT', message)),
      Math.min(timeout, longestDelay),
    );
  }

  private forward(event: CallEvent, hear: (news: News) => void): void {
    // The commands and paths that a model uses are for the owner to see, and not for a caller.
    if (event.type === 'tool') hear({ type: 'tool', name: event.name });
    if (event.type === 'text' && this.streams) {
      hear(event);
      this.hasStreamed = true;
    }
    // The text that came before a further request was not the answer.
    if (event.type === 'request' && this.hasStreamed) {
      hear({ type: 'restart' });
      this.hasStreamed = false;
    }
  }
}
