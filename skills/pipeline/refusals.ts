// What models and sandboxed code were refused in a run. They are told, and carry on, so the run
// itself has to tell its owner, who can do something about it.
import { SkillError } from 'agent-apps';
import { own } from '#core/data';
import { shorten } from '#core/text';
import type { Call } from '#kernel/context/context';
import type { Refusals, Span } from '#kernel/context/run';
import type { Logger } from '#kernel/log/logger';

interface Refusal {
  error: SkillError;
  failsRun: boolean;
}

const refusalsBySpan = new WeakMap<Span, Refusal>();
const maxListed = 20;
const maxLineLength = 2000;

/** Counts an error against the run of `call`, if it is a refusal. */
export function noteRefusal(call: Call, error: unknown): void {
  if (!(error instanceof SkillError) || error.code !== 'DENIED') return;
  const { run } = call.span;
  run.refusals ??= new RefusalList(call.host.logger);
  const failsRun = failsOnRefusal(call);
  run.refusals.add(error, { failsRun });
  for (let within: Call | undefined = call; within; within = within.parent) {
    if (!refusalWithin(within)?.failsRun) refusalsBySpan.set(within.span, { error, failsRun });
  }
}

/** A refusal in this call or in one that it has made, if there has been any. */
export function refusalWithin({ span }: Call): Refusal | undefined {
  return refusalsBySpan.get(span);
}

/** Whether this call, or one above it, has `trust.on-refusal: fail`. */
function failsOnRefusal(call: Call | undefined): boolean {
  if (!call) return false;
  // The project's `warn` replaces a skill's `fail` in the settings, though a skill may tighten.
  const settings = [call.setting('trust'), call.entry.metadata.trust];
  const saysFail = settings.some((trust) => own(trust, 'on-refusal') === 'fail');
  return saysFail || failsOnRefusal(call.parent);
}

class RefusalList implements Refusals {
  count = 0;
  private failsRun = false;
  /** One error may pass through a sandbox and several models on its way up. */
  private readonly seen = new WeakSet<SkillError>();
  private readonly timesByText = new Map<string, number>();

  constructor(private readonly logger: Logger) {}

  add(error: SkillError, { failsRun }: { failsRun: boolean }): void {
    this.failsRun ||= failsRun;
    if (this.seen.has(error)) return;
    this.seen.add(error);
    this.count++;
    const text = this.describe(error);
    const times = this.timesByText.get(text) ?? 0;
    if (times > 0 || this.timesByText.size < maxListed) this.timesByText.set(text, times + 1);
  }

  conclude(result: unknown, error: SkillError | undefined): SkillError | undefined {
    if (this.failsRun && !error) {
      const hint = 'The run has failed because trust.on-refusal is fail.';
      const details = { refused: this.count };
      return new SkillError('DENIED', this.report(), { hint, details, result });
    }
    const isToldByError = this.count === 1 && error !== undefined && this.seen.has(error);
    if (!isToldByError) this.logger.log('warn', 'trust', this.report());
    return undefined;
  }

  private report(): string {
    const subject = this.count === 1 ? '1 call was' : `${this.count} calls were`;
    const lines = [`${subject} refused in this run:`];
    let unlisted = this.count;
    for (const [text, times] of this.timesByText) {
      lines.push(times > 1 ? `- (${times} times) ${text}` : `- ${text}`);
      unlisted -= times;
    }
    if (unlisted > 0) lines.push(`- and ${unlisted} more`);
    return lines.join('\n');
  }

  /** A model chose a part of the message, and must not be able to add lines to the report. */
  private describe({ message, hint }: SkillError): string {
    const lines = hint ? [message, hint] : [message];
    return lines
      .map((line) => shorten(this.logger.secrets.maskText(line), maxLineLength))
      .join('\n  ');
  }
}
