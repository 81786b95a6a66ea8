import { type ErrorCode, SkillError, toText } from 'agent-apps';
import { messageOf } from '#core/errors';
import type { Call } from '#kernel/context/context';
import { packageFolder } from '#kernel/discovery/library';
import { isAuthored } from '#kernel/modules/authored';

/** An error as a caller is told of it. */
interface Failure {
  status: number;
  error: { code: ErrorCode; message: string; id: string; faults?: unknown; result?: unknown };
}

/**
 * A message that a transport turns away before any skill sees it. Its words are meant for the
 * caller.
 */
export class Refusal extends SkillError {
  constructor(
    readonly status: number,
    message: string,
    readonly headers: Record<string, string> = {},
  ) {
    super(refusalCodes[status] ?? 'INVALID_ARGS', message);
  }
}

const refusalCodes: Record<number, ErrorCode> = {
  401: 'DENIED',
  403: 'DENIED',
  404: 'NOT_FOUND',
  413: 'LIMIT',
  429: 'LIMIT',
};

/** What a caller is told of an error whose own message is not for them. */
const standardAnswers: Partial<Record<ErrorCode, [status: number, message: string]>> = {
  INVALID_ARGS: [400, 'The arguments are not valid'],
  DENIED: [403, 'That is not allowed'],
  NOT_FOUND: [404, 'Not found'],
  LIMIT: [413, 'That is past a limit'],
  BUDGET: [429, 'The budget is used up'],
  TIMEOUT: [504, 'It took too long'],
};

const serverFault: [status: number, message: string] = [500, 'The skill has failed'];

const idPrefix = crypto.randomUUID().slice(0, 8);
let requestCount = 0;

export function newRequestId(): string {
  requestCount++;
  return `${idPrefix}-${requestCount.toString(36)}`;
}

/**
 * Logs an error in full under its id, and gives what the caller may know of it: the message only if
 * the owner's code threw it as a `SkillError`, if it is about the arguments, or if the caller is
 * the owner.
 */
export function failureOf(
  thrown: unknown,
  id: string,
  what: string,
  server: Call,
  toOwner = false,
): Failure {
  if (thrown instanceof Refusal) {
    server.log.debug(`${id} ${what} is refused: ${thrown.message}`);
    return { status: thrown.status, error: { code: thrown.code, message: thrown.message, id } };
  }
  const error = thrown instanceof SkillError ? thrown : undefined;
  const code = error?.code ?? 'FAILED';
  const faults = code === 'INVALID_ARGS' ? error?.details?.faults : undefined;
  const isDeliberate = error !== undefined && isAuthored(error);
  // A skill that is missing, or that runs away, is no fault of the caller's.
  const limit = error?.details?.limit;
  const isProjectFault = code === 'NOT_FOUND' || limit === 'call-depth' || limit === 'memory';
  const standardAnswer = isProjectFault && !isDeliberate ? undefined : standardAnswers[code];
  const [status, standardMessage] = standardAnswer ?? serverFault;

  const where = error?.where ? ` (${error.where})` : '';
  const isRoutine = faults || code === 'CANCELLED' || (isDeliberate && status < 500);
  const level = isRoutine ? 'debug' : 'warn';
  server.log[level](`${id} ${what} has failed${where}: ${code}: ${messageOf(thrown)}`);

  const mayBeTold = isDeliberate || faults || toOwner;
  const message = mayBeTold ? withoutSecrets(messageOf(thrown), server) : standardMessage;
  return { status, error: { code, message, id, faults, result: error?.result } };
}

/** The same, as the text of an answer in a chat or a mail. */
export function failureText(thrown: unknown, what: string, server: Call): string {
  const { code, message, id, result } = failureOf(thrown, newRequestId(), what, server).error;
  return `${code}: ${message} (request ${id})\n${toText(result, 2)}`;
}

function withoutSecrets(message: string, { host, project, env }: Call): string {
  const folders = [project.root, packageFolder, env.HOME].filter(
    (folder) => folder && folder.length > 1,
  );
  const isPath = (word: string): boolean =>
    word.includes('file:/') || folders.some((folder) => word.includes(`${folder}`));
  return host.logger.secrets
    .maskText(message)
    .replace(/\S+/g, (word) => (isPath(word) ? '[path]' : word));
}
