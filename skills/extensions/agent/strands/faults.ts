import { messageOf, SkillError, shorten } from '#kernel';
import { providers } from '../models.js';
import type { ModelSettings } from '../settings.js';

/** The parts of the SDKs' errors that matter here. Each SDK has its own places for them. */
interface SdkError {
  name?: string;
  message?: string;
  code?: unknown;
  status?: unknown;
  headers?: Headers;
  $metadata?: { httpStatusCode?: number };
  $response?: { headers?: Record<string, string> };
  cause?: SdkError;
}

/** These come without a status, and would come again. */
const lasting =
  /CredentialsProviderError|TokenProviderError|ContextWindowOverflowError|ValidationException|ERR_INVALID_URL|ERR_INVALID_CHAR/;

/** A failed request as a `MODEL` error. Its details say whether to try again, and how soon. */
export function modelError(thrown: unknown, model: ModelSettings): SkillError {
  const chain = causesOf(thrown as SdkError);
  const status = chain.map(statusOf).find(Boolean);
  const kinds = chain.map((error) => `${error.name} ${error.constructor.name} ${error.code}`).join(' ');
  const transient = status ? [408, 409, 429].includes(status) || status >= 500 : !lasting.test(kinds);
  const said = shorten([...new Set(chain.map(messageOf))].join(': ').replaceAll('.:', ':'), 400).replace(
    new RegExp(`^${status} `),
    '',
  );
  const message = status
    ? `${model.provider} answered ${status}: ${said}`
    : `The request to ${model.provider} failed: ${said}`;
  const details = {
    provider: model.provider,
    status,
    transient,
    retryAfter: chain.map(retryAfterOf).find((ms) => ms !== undefined),
  };
  return new SkillError('MODEL', withoutKey(message, model), {
    hint: hintFor(status, kinds, said, model),
    details,
    cause: thrown,
  });
}

function causesOf(error: SdkError | undefined, depth = 0): SdkError[] {
  return typeof error === 'object' && error !== null && depth < 5 ? [error, ...causesOf(error.cause, depth + 1)] : [];
}

/** A fault in the middle of a stream has the status of the stream's good start. */
function statusOf(error: SdkError): number | undefined {
  const status = error.status ?? error.$metadata?.httpStatusCode;
  return typeof status === 'number' && status >= 400 ? status : undefined;
}

function retryAfterOf({ headers, $response, message }: SdkError): number | undefined {
  // Gemini says it in the body.
  const said = /retryDelay\W+([\d.]+)s/.exec(String(message))?.[1];
  const value = headers?.get?.('retry-after') ?? $response?.headers?.['retry-after'] ?? said;
  if (!value) return undefined;
  const ms = /^[\d.]+$/.test(value) ? Number(value) * 1000 : Date.parse(value) - Date.now();
  return Number.isNaN(ms) ? undefined : Math.max(0, ms);
}

/** Servers quote the key that they refuse, and this message also reaches callers that mask nothing. */
function withoutKey(message: string, { 'api-key': key }: ModelSettings): string {
  return key && key.length > 4 ? message.replaceAll(key, '***') : message;
}

function hintFor(status: number | undefined, kinds: string, said: string, model: ModelSettings): string {
  const variable = providers[model.provider]?.keyVariables[0];
  if (status === 401 || status === 403 || /ProviderError/.test(kinds) || (status === 400 && /api.key/i.test(said))) {
    if (model.provider === 'bedrock')
      return `Check the AWS credentials or model.api-key, and that the account may use ${model.id}.`;
    return `Check the API key: model.api-key${variable ? `, or ${variable}` : ''}.`;
  }
  if (kinds.includes('ContextWindowOverflow'))
    return 'The conversation is too long for this model. Shorten the input, or set another model.id.';
  if (status === 404)
    return `Check model.id (${model.id})${model['base-url'] ? ` and model.base-url (${model['base-url']})` : ''}.`;
  if (status && status < 500 && status !== 429)
    return `Check model.id (${model.id}), model.max-tokens and model.temperature.`;
  if (!status && model['base-url'] && /Connect|ECONN|ENOTFOUND/.test(kinds))
    return `Check that the server at ${model['base-url']} is running (model.base-url).`;
  return 'Try again later, raise model.retries, or set a model.fallback.';
}
