import { SkillError } from 'agent-apps';
import { own } from '#core/data';
import { codeOf, messageOf } from '#core/errors';
import { shorten } from '#core/text';
import { noKey, type ServedModel } from '../endpoint.js';
import { providerNamed } from '../models.js';
import { ServerFault } from '../wire/server-fault.js';
import type { Ending } from './reply.js';

const longestReason = 600;

/** These come before any request is sent, and would come again. */
const lastingCodes = /^ERR_INVALID_/;

/** How servers say that the conversation does not fit. No two use the same words. */
const overflowWords = new RegExp(
  [
    'context.(length|window|size|limit)',
    'maximum (context|prompt|model|allowed input|sequence) length',
    '(prompt|input|conversation|messages?)\\b.{0,40}(?<!took |taking |takes )\\btoo (long|large)',
    'request (is )?too large',
    'max_tokens must be at least 1, got -',
    'tokens \\+ .?max_new_tokens',
    '(prompt|input) (token count|length|tokens?)\\b.{0,30}\\b(exceed|should be|must)',
    'exceeds? (the )?max(imum)? (length|size|number of tokens)',
    'exceeded model token limit',
    'reduce the length of the messages',
    'too many (input )?tokens',
    'request_too_large',
  ].join('|'),
  'i',
);

export function isOverflow({ status = 400, kinds, message }: ServerFault): boolean {
  // Throttling also speaks of too many tokens. Of the servers' own faults, only llama.cpp's 500 can
  // mean this.
  if (![400, 413, 422, 500].includes(status) || /please wait/i.test(message)) return false;
  return status === 413 || overflowWords.test(`${kinds} ${message}`);
}

const statedLimits = [
  /> (\d+)/,
  /(?:context (?:length|size|window)|(?:prompt|model|input) length) (?:is|of)(?: only)? (\d+)/i,
  /(?:tokens allowed|context (?:length|size)) \((\d+)/i,
  /(\d+) maximum context/i,
  /limit(?: of|:) (\d+)/i,
];

/** The size of the context in tokens, if a server's complaint gives it. */
export function statedWindowOf({ message }: ServerFault): number | undefined {
  const plain = message.replace(/(?<=\d),(?=\d{3})/g, '');
  const stated = statedLimits.map((pattern) => Number(pattern.exec(plain)?.[1]));
  return stated.find((tokens) => tokens >= 1000);
}

/** A failed request as a `MODEL` error. Its details say whether to try again, and how soon. */
export function modelError(
  thrown: unknown,
  model: ServedModel,
  mask: (text: string) => string,
): SkillError {
  if (thrown instanceof SkillError) {
    return thrown.code === 'FAILED' ? proxyError(thrown, model) : thrown;
  }
  const { provider, 'api-key': key } = model;
  const fault = thrown instanceof ServerFault ? thrown : undefined;
  const { status, retryAfter } = fault ?? {};
  const said = mask(describe(thrown));
  const reason = shorten(
    key && key !== noKey && key.length > 3 ? said.replaceAll(key, '***') : said,
    longestReason,
  );
  const message = status
    ? `${provider} answered ${status}: ${reason}`
    : `The request to ${provider} failed: ${reason}`;
  return new SkillError('MODEL', message, {
    hint: fault ? hintForRefusal(fault, model) : hintForFailure(thrown, model),
    details: { provider, status, transient: isTransient(thrown), retryAfter },
    cause: thrown,
  });
}

function proxyError({ message, hint, details }: SkillError, { provider }: ServedModel): SkillError {
  const status = Number(details?.proxyStatus ?? 500);
  const transient = details?.proxy !== undefined && status >= 500;
  return new SkillError('MODEL', `The request to ${provider} failed: ${message}`, {
    hint,
    details: { provider, transient },
  });
}

function describe(thrown: unknown): string {
  // A name with several addresses fails with one error for each, and no message of its own.
  const [cause = thrown] = thrown instanceof AggregateError ? thrown.errors : [];
  return messageOf(cause) === 'aborted'
    ? 'the connection was lost before the answer had ended'
    : messageOf(cause);
}

function isTransient(thrown: unknown): boolean {
  if (!(thrown instanceof ServerFault)) return !lastingCodes.test(codeOf(thrown) ?? '');
  const { status = 500, kinds, message } = thrown;
  // Groq checks a model's calls itself, and reports a slip of the model's as a fault of the
  // request.
  if (
    /tool_use_failed|output_parse_failed|tool call validation failed|failed to call a function/i.test(
      `${kinds} ${message}`,
    )
  ) {
    return true;
  }
  return !isOverflow(thrown) && ([408, 409, 424, 429].includes(status) || status >= 500);
}

const tryLater = 'Try again later, raise model.retries, or set a model.fallback.';
const tooLongHint =
  'The conversation is too long for this model. Shorten the input, or set another model.id.';

function hintForRefusal(fault: ServerFault, model: ServedModel): string {
  const { status, message, kinds } = fault;
  const id = model.id ?? 'not set';
  if (status === 401 || status === 403 || (status === 400 && /api.key/i.test(message))) {
    return keyHint(model);
  }
  if (isOverflow(fault)) return tooLongHint;
  if (status === 402 || /insufficient_quota|credit balance/i.test(`${kinds} ${message}`)) {
    return `Check the credit and the limits of your account at ${model.provider}.`;
  }
  if (/\/v1\/responses|responses api/i.test(message)) return 'Set model.api to responses.';
  if (status === undefined) {
    return `${tryLater} If it lasts, check model.base-url (${shownUrlOf(model)}).`;
  }
  if (status === 404 || status === 405 || status < 400) {
    return `Check model.id (${id}) and model.base-url (${shownUrlOf(model)}).`;
  }
  if (status >= 500 || status === 429) return tryLater;
  const others = ['max-tokens', 'temperature', 'effort', 'extra'].filter(
    (key) => model[key] !== undefined,
  );
  return `Check ${[`model.id (${id})`, ...others.map((key) => `model.${key}`)].join(', ')}.`;
}

/** A URL's query may hold a key. */
function shownUrlOf(model: ServedModel): string {
  return model['base-url'].replace(/\?.*/, '?…');
}

function keyHint({ provider, id, 'api-key': key }: ServedModel): string {
  if (key === noKey) {
    const reason = 'A key in the environment goes only to the first server that is set up for it.';
    return `No API key was sent. Set model.api-key beside model.base-url. ${reason}`;
  }
  if (provider === 'bedrock') {
    return `Check the AWS credentials or model.api-key, and that the account may use ${id}.`;
  }
  const variable = providerNamed(provider)?.keyVariables[0];
  return variable
    ? `Check the API key: model.api-key, or ${variable}.`
    : 'Check the API key: model.api-key.';
}

function hintForFailure(thrown: unknown, model: ServedModel): string {
  const code = String(own(thrown, 'code'));
  if (lastingCodes.test(code)) {
    return 'Check model.headers and the API key for characters that a header cannot hold.';
  }
  if (/CERT|SIGNATURE/.test(code)) {
    return 'To trust a further certificate authority, set NODE_EXTRA_CA_CERTS.';
  }
  if (!/ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UNREACH|ETIMEDOUT/.test(code)) return tryLater;
  return `Check that the server at ${shownUrlOf(model)} is running and can be reached (model.base-url).`;
}

/**
 * Half an answer must not pass for a whole one. Gives the error for a reply that has not ended
 * well.
 */
export function faultOfEnding(ending: Ending | undefined, model: ServedModel): Error | undefined {
  const { provider, 'max-tokens': maxTokens } = model;
  switch (ending?.kind) {
    case undefined:
      return new Error('the stream ended before the answer did');
    case 'broken':
      return new Error(`the server has ended the answer with an error (${ending.reason})`);
    case 'overflow':
      return new ServerFault('the answer was cut off by the end of the context window', 400);
    case 'withheld':
      return new SkillError(
        'MODEL',
        `${provider} withheld the answer (${shorten(ending.reason, longestReason)})`,
      );
    case 'cut': {
      const limit = maxTokens ? `max-tokens (${maxTokens})` : "the model's own max-tokens";
      const hint =
        'Raise model.max-tokens, or ask for less. A local server also stops where its context ends: give its size as model.context-window.';
      return new SkillError('MODEL', `The answer from ${provider} was cut off by ${limit}`, {
        hint,
      });
    }
    default:
      return undefined;
  }
}
