// A server that is nearly compatible says what it dislikes. These are the complaints that can be
// met.

import { textPart } from '../parts.js';
import type { Effort } from '../settings.js';
import type { ModelRequest, Quirk } from '../wire/format.js';
import type { ServerFault } from '../wire/server-fault.js';
import { type Message, withToolsAsText } from './conversation.js';

export interface Adaptation {
  quirk: Quirk;
  complaint: RegExp;
  /** What the owner has asked for and will not get, and must therefore be warned of. */
  loss?: string;
}

const noTools = new RegExp(
  [
    "(not|n't) support (the )?\\W?(tool|function)s?( call| use|\\W*$|\\W+ )",
    '\\b(tools?|tool (call(s|ing)?|use)|function.call(s|ing)?)\\W{0,2} (is |are )?(not |un)(yet |currently )?(supported|enabled|allowed)',
    'no endpoints found that support tool',
    'tool choice requires|tools param requires',
    '(unknown|unrecognized|unsupported)[\\w ]*[: ]+\\W?tools\\b(?![.[])',
    'body\\.tools: extra|not permitted, field: .tools\\b(?![.[])',
  ].join('|'),
  'i',
);
const effortWords =
  /effort|thinking.?(level|budget|config)|thinking\.type|budget_tokens|support thinking|thinking mode|budget \d+ is invalid|reasoning.?(config|value)|[`'".]reasoning[`'":]/i;

/** In the order in which they are tried. One counts only if it changes the request. */
const adaptations: Adaptation[] = [
  { quirk: 'no-tools', complaint: noTools },
  { quirk: 'no-stream-options', complaint: /stream_options|include_usage/ },
  {
    quirk: 'other-token-field',
    complaint: /max_completion_tokens|(unsupported|unknown|unrecognized).{0,30}max_tokens/i,
  },
  {
    quirk: 'small-output',
    complaint: /max_?tokens.{0,20}(>|less than|at most|range)|maximum tokens you requested/i,
  },
  {
    quirk: 'no-encrypted-reasoning',
    complaint: /encrypted.content.{0,20} not supported|[`'".]include[`'":]/i,
  },
  { quirk: 'no-reasoning-summary', complaint: /reasoning.summar|thinking.{0,12}display/i },
  {
    quirk: 'needs-reasoning',
    complaint:
      /reasoning_content.{0,60}(missing|must be passed|required)|missing.{0,5}reasoning_content/i,
  },
  {
    quirk: 'no-reasoning-back',
    complaint: /reasoning_(content|details)|messages.{0,60}(reasoning|thinking)\b/i,
  },
  {
    quirk: 'needs-reply-after-tools',
    complaint: /role 'user' after role 'tool'|roles must alternate/i,
  },
  { quirk: 'no-cache-marks', complaint: /cache_control|cachePoint|prompt.cach/i },
  {
    quirk: 'no-system',
    complaint:
      /system (role|message|prompt)s?.{0,10} not |support\W{1,2}system|developer instruction/i,
  },
  {
    quirk: 'no-temperature',
    complaint: /temperature.{0,60}(support|deprecated|only)|unsupported.{0,30}temperature/i,
    loss: 'model.temperature is not sent',
  },
  {
    quirk: 'middling-effort',
    complaint: effortWords,
    loss: 'the nearest usual model.effort is sent',
  },
  { quirk: 'no-effort', complaint: effortWords, loss: 'model.effort is not sent' },
];

/** A request that is refused for what it holds, and not for who sent it or when. */
export function isComplaint({ status = 400 }: ServerFault): boolean {
  // OpenRouter answers such a request with 404, and llama.cpp with 500.
  return [400, 404, 413, 415, 422, 500, 501].includes(status);
}

export function adaptationsFor(fault: ServerFault): Adaptation[] {
  return adaptations.filter(({ complaint }) => complaint.test(fault.message));
}

/**
 * The provider no longer accepts the signed reasoning that it gave, which happens when earlier
 * turns have changed.
 */
export function refusesSignature({ kinds, message }: ServerFault): boolean {
  return /signature|invalid_encrypted_content|encrypted content.*could not|bound to a different|`?thinking`?.{0,40}cannot be modified|item with id .* not found/i.test(
    `${kinds} ${message}`,
  );
}

/** Nearly every model that has levels of effort has `low`, `medium` and `high`. */
const middling: Partial<Record<Effort, Effort>> = {
  none: 'low',
  minimal: 'low',
  xhigh: 'high',
  max: 'high',
};

/**
 * A request without what its quirks rule out on any wire format. Each format sees to the quirks of
 * its own.
 */
export function withQuirks(request: ModelRequest): ModelRequest {
  const { quirks, effort } = request;
  const adapted = { ...request };
  if (quirks.has('no-temperature')) adapted.temperature = undefined;
  if (quirks.has('no-cache-marks')) adapted.cache = false;
  if (quirks.has('middling-effort') && effort) adapted.effort = middling[effort] ?? effort;
  if (quirks.has('no-effort')) adapted.effort = undefined;
  if (quirks.has('no-tools')) {
    Object.assign(adapted, { tools: [], messages: withToolsAsText(adapted.messages) });
  }
  if (quirks.has('no-system') && request.system) {
    Object.assign(adapted, { system: '', messages: withPreface(request.system, adapted.messages) });
  }
  return adapted;
}

function withPreface(system: string, [first, ...rest]: Message[]): Message[] {
  const parts = first?.role === 'user' ? first.parts : [];
  return [{ role: 'user', parts: [textPart(system), ...parts] }, ...rest];
}
