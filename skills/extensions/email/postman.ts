import type { Context } from 'agent-apps';
import type { Data } from '#core/data';
import { digestOf } from '#core/digest';
import { parseDuration } from '#core/duration';
import { messageOf } from '#core/errors';
import { MiB } from '#core/limits';
import { Shape } from '#core/shape';
import { matchesWildcard } from '#core/wildcard';
import type { Call } from '#kernel/context/context';
import { argumentsOfMessage, type Handler, RateLimit, repeat } from '../dispatch/index.js';
import { reporterFor, type Task } from '../jobs/index.js';
import { storeOf } from '../store/index.js';
import { BucketInbox } from './bucket.js';
import { ImapInbox } from './imap.js';
import { type Arrival, type Inbox, maxBytes } from './inbox.js';
import { type Mail, parseMail } from './mail.js';
import { authorityOf, type EmailRoute, type EmailSettings } from './settings.js';

export type Routes = (EmailRoute & { handler: Handler })[];

/** The arguments of `email-answer`. */
export interface Delivery {
  ref: string;
  args: Data;
  identity?: string;
  mail: Pick<Mail, 'from' | 'to' | 'subject' | 'references' | 'isAutomatic'>;
}

const day = 86_400_000;
/** Two programs that answer each other stop at this, if neither says that it is one. */
const maxPerHour = 30;

export function inboxOf(settings: EmailSettings, ctx: Context, onMail = (): void => {}): Inbox {
  return settings.imap ? new ImapInbox(settings.imap, ctx, onMail) : new BucketInbox(settings, ctx);
}

/** Turns each new message into a queued job, once. */
export class Postman {
  private readonly inbox: Inbox;
  private readonly rates = new RateLimit(3_600_000);
  private readonly report: (error: unknown) => void;
  private rounds: { stop(): Promise<void> } | undefined;
  private round: Promise<void> = Promise.resolve();
  private isRoundWaiting = false;

  constructor(
    private readonly settings: EmailSettings,
    public routes: Routes,
    private readonly server: Call,
  ) {
    this.inbox = inboxOf(settings, server, () => this.collect());
    this.report = reporterFor(server);
  }

  async start(): Promise<void> {
    await this.inbox.check();
    this.server.log.info(`Reading mail from ${this.inbox.name}`);
    this.rounds = repeat(
      parseDuration(this.settings.every) as number,
      () => this.collect(),
      this.report,
    );
    this.collect();
  }

  async stop(): Promise<void> {
    const { rounds } = this;
    this.rounds = undefined;
    await Promise.all([rounds?.stop(), this.round]);
    await this.inbox.close();
  }

  /** However often the inbox reports mail during a round, one more round will find it all. */
  private collect(): Promise<void> {
    if (this.isRoundWaiting) return this.round;
    this.isRoundWaiting = true;
    this.round = this.round.then(() => this.makeRound()).catch(this.report);
    return this.round;
  }

  /**
   * It goes back a day before its last round, so that a first start does not answer years of old
   * mail.
   */
  private async makeRound(): Promise<void> {
    this.isRoundWaiting = false;
    const isStopped = this.rounds === undefined;
    if (isStopped) return;
    const store = storeOf(this.server);
    const note = `email ${digestOf(this.inbox.name)}`;
    const now = Date.now();
    const lastRound = Number((await store.getNote(note)) ?? now);
    await this.inbox.collect(new Date(lastRound - day), (arrival) => this.take(arrival));
    if (lastRound === now || now - lastRound > day / 24) await store.setNote(note, String(now));
  }

  /**
   * A message that is not taken stays unread. Only a fault of the inbox or the store ends the
   * round.
   */
  private async take({ label, size, read, done }: Arrival): Promise<void> {
    const { log } = this.server;
    const skip = (why: string): undefined =>
      void log.warn(`The mail ${label} is left alone: ${why}`);
    if (size > maxBytes) return skip(`it is over the limit of ${maxBytes / MiB} MiB`);
    const mail = await parseMail(await read(), authorityOf(this.settings)).catch((error) =>
      skip(messageOf(error)),
    );
    if (!mail) return;
    const isOwn = this.settings.from
      .toLowerCase()
      .split(/[\s<>]/)
      .includes(mail.from);
    const route =
      mail.isNoise || isOwn ? undefined : this.routes.find((each) => matches(each, mail));
    if (!route) return log.debug(`The mail ${label} is for no route`);
    // Forged mail must not use up the allowance of the sender whom it names.
    const sender = `${mail.isAuthenticated} ${mail.from}`;
    if (!mail.isAutomatic && this.rates.take(sender, maxPerHour)) {
      return skip(`its sender has sent over ${maxPerHour} in an hour`);
    }
    const task: Task = { ref: 'email-answer', args: { ...deliveryOf(mail, route) }, step: true };
    await storeOf(this.server).queue.add(JSON.stringify(task), {
      retries: 0,
      backoff: 0,
      once: { key: `email ${mail.key}`, ms: 90 * day },
    });
    await done();
  }
}

function matches(route: EmailRoute, mail: Mail): boolean {
  const fits = (pattern = '*', text = ''): boolean =>
    matchesWildcard(pattern.toLowerCase(), text.toLowerCase());
  if (route.from && !route.public && !mail.isAuthenticated) return false;
  const subjects = [mail.subject, mail.subject.replace(/^((re|fwd?): *)+/i, '')];
  return (
    fits(route.from, mail.from) &&
    subjects.some((subject) => fits(route.subject, subject)) &&
    ['', ...mail.to].some((to) => fits(route.to, to))
  );
}

function deliveryOf(mail: Mail, { ref, handler: { entry } }: Routes[number]): Delivery {
  const { from, to, subject, text, references, isAutomatic, attachments } = mail;
  const wantsFiles = Shape.of(entry.params).propertyNames.includes('attachments');
  const fields = { text, from, subject, thread: references[0] };
  const args = argumentsOfMessage(entry, wantsFiles ? { ...fields, attachments } : fields);
  return {
    ref,
    args,
    identity: mail.isAuthenticated ? from : undefined,
    mail: { from, to, subject, references, isAutomatic },
  };
}
