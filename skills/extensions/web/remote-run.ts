import { type Call, type CallEvent, type Data, formatDuration, longestDelay, type Run, SkillError } from '#kernel';
import { type Caller, dispatch, type Handler, mayStream } from '../dispatch/index.js';

/** What a client is told while a call runs. */
export type News = Extract<CallEvent, { type: 'text' | 'tool' }> | { type: 'restart' };

/** A call for a client that may go away. It is cancelled through its run, since a signal costs more than a small call. */
export class RemoteRun {
  private run: Run | undefined;
  private reason: SkillError | undefined;
  private streams = false;
  private hasStreamed = false;

  constructor(private readonly server: Call) {}

  async call(
    { ref }: Handler,
    args: Data,
    caller: Caller,
    { timeout, hear }: { timeout: number; hear?: (news: News) => void },
  ): Promise<unknown> {
    const tooLong = (): void =>
      this.cancel(new SkillError('TIMEOUT', `It took longer than web.timeout, ${formatDuration(timeout)}`));
    const timer = setTimeout(tooLong, Math.min(timeout, longestDelay));
    const prepare = (call: Call): void => {
      this.run = call.span.run;
      this.streams = hear !== undefined && mayStream(call);
      if (this.reason) this.run.cancel(this.reason);
    };
    const onEvent = hear && ((event: CallEvent): void => this.pass(event, hear));
    try {
      return await dispatch(ref, args, caller, {
        host: this.server.host,
        requester: { kind: 'code' },
        prepare,
        onEvent,
      });
    } finally {
      clearTimeout(timer);
    }
  }

  cancel(reason = new SkillError('CANCELLED', 'The client has gone')): void {
    this.reason = reason;
    this.run?.cancel(reason);
  }

  private pass(event: CallEvent, hear: (news: News) => void): void {
    if (event.type === 'tool' || (event.type === 'text' && this.streams)) hear(event);
    if (event.type === 'request' && this.hasStreamed) hear({ type: 'restart' });
    if (event.type === 'request' || event.type === 'text') this.hasStreamed = event.type === 'text' && this.streams;
  }
}
