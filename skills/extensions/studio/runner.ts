import type { ServerResponse } from 'node:http';
import { type CallEvent, SkillError, toText } from 'agent-apps';
import { type Data, toJson } from '#core/data';
import { untilAborted, withController } from '#core/signals';
import type { Call, Start } from '#kernel/context/context';
import { dryRun } from '#kernel/context/dry-run';
import { invoke } from '#kernel/context/invoke';
import type { SkillEntry } from '#kernel/discovery/entry';
import { toFailure } from '#kernel/modules/failure';
import { type Gateway, gatewaySlot, inTurn } from '../../tools/gateway/index.js';
import { mayStream } from '../dispatch/index.js';
import { journalRun, runIdOf } from '../journal/index.js';
import { backlogError, drained, maxBacklog } from '../web/index.js';
import { type Problem, problemOf } from './actions.js';
import { type Order, readOrder } from './order.js';
import { Uploads } from './uploads.js';

/** What the page is told of a run, one line of JSON at a time. */
export type News =
  | CallEvent
  | { type: 'start'; run?: string }
  | { type: 'message'; text: string }
  | { type: 'question'; id: string; prompt: string; choices?: string[] }
  | { type: 'end'; result?: unknown; error?: Problem };

interface OpenQuestion {
  choices?: string[];
  settle(answer: string): void;
}

/** Runs skills for the page, which also answers their questions. A run ends with its page. */
export class Runner {
  private readonly questions = new Map<string, OpenQuestion>();

  constructor(
    private readonly studio: Call,
    private readonly stopped: AbortSignal,
  ) {}

  async run(request: Data, response: ServerResponse): Promise<void> {
    const order = await readOrder(request, this.studio);
    assertRunnable(order.entry);
    const uploads = new Uploads(request.files, order.entry);
    try {
      const attachments = uploads.attachments((message) => order.warnings.push(message));
      if (attachments.length > 0) order.turn = { ...order.turn, attachments };
      Object.assign(order.args, uploads.saveAsArguments());
      await this.carryOut(order, request.dry ? dryRun : invoke, response);
    } finally {
      uploads.remove();
    }
    response.end();
  }

  private async carryOut(
    { entry, args, turn, callerLayer, warnings }: Order,
    makeCall: typeof dryRun,
    response: ServerResponse,
  ): Promise<void> {
    const { host } = this.studio;
    host.logger.secrets.learnSettings(args);
    const write = (news: News): void => {
      if (!response.writableEnded) response.write(`${toJson(news)}\n`);
    };
    response.writeHead(200, { 'content-type': 'application/x-ndjson' });
    for (const text of warnings) write({ type: 'message', text });
    try {
      const result = await withController([this.stopped, this.studio.signal], (controller) => {
        response.once('close', () => controller.abort(new SkillError('CANCELLED', 'Cancelled')));
        const tell = (news: News): void => {
          if (response.writableLength > maxBacklog) controller.abort(backlogError());
          else write(news);
        };
        const gateway = this.gatewayFor(tell, response);
        const start = this.startOf(controller.signal, gateway, tell);
        return makeCall(entry, args, { ...start, turn, callerLayer });
      });
      write({ type: 'end', result });
    } catch (thrown) {
      const error = toFailure(thrown, host.modules);
      write({ type: 'end', result: error.result, error: problemOf(error, this.studio) });
    }
  }

  answer({ id, answer }: Data): void {
    const question = this.questions.get(String(id));
    if (!question) throw new SkillError('NOT_FOUND', 'That question is no longer open');
    if (question.choices && !question.choices.includes(toText(answer))) {
      throw new SkillError('INVALID_ARGS', 'That is not one of the choices');
    }
    question.settle(toText(answer));
  }

  private startOf(signal: AbortSignal, gateway: Gateway, tell: (news: News) => void): Start {
    let streamsText = false;
    const prepare = (call: Call): void => {
      gatewaySlot.set(call, gateway);
      streamsText = mayStream(call);
      // Resuming goes on under the id that the run has.
      if (call.entry.name !== 'run-resume') journalRun(call);
      tell({ type: 'start', run: runIdOf(call) });
    };
    const onEvent = (event: CallEvent): void => {
      if (event.type !== 'text' || streamsText) tell(event);
    };
    return { host: this.studio.host, requester: { kind: 'person' }, signal, prepare, onEvent };
  }

  private gatewayFor(tell: (news: News) => void, response: ServerResponse): Gateway {
    return {
      async send(text) {
        tell({ type: 'message', text });
        await drained(response);
      },
      ask: inTurn(({ prompt, choices, signal }) => {
        const id = crypto.randomUUID();
        const answer = new Promise<string>((settle) => this.questions.set(id, { choices, settle }));
        tell({ type: 'question', id, prompt, choices });
        return untilAborted(answer, signal).finally(() => this.questions.delete(id));
      }),
    };
  }
}

function assertRunnable(entry: SkillEntry): void {
  if (!entry.isUserInvocable) {
    throw new SkillError('DENIED', `${entry.name} is for models and other skills`);
  }
  // A server or the REPL would take over this process. A resumed run ends as any other does.
  if (entry.declares('lasting') && entry.name !== 'run-resume') {
    throw new SkillError('INVALID_ARGS', `${entry.name} is for the command line`);
  }
}
