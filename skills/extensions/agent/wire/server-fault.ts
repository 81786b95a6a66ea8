import type { IncomingMessage } from 'node:http';
import { isMap, own, toJson, tryJson } from '#core/data';

/**
 * The statuses that go with the kinds of error that come within a stream, where the status is
 * already 200.
 */
const statusesByKind: [kind: RegExp, status: number][] = [
  [/rate.?limit|throttl|quota|resource.exhausted/i, 429],
  [/authentication|invalid.api.key/i, 401],
  [/permission|access.?denied/i, 403],
  [/invalid|validation|context.length|exceed.context|content.(filter|policy)/i, 400],
];

/** A server's refusal or failure, in its own words. */
export class ServerFault extends Error {
  /** The server's names for the error, such as `context_length_exceeded`. */
  readonly kinds: string;
  readonly status: number | undefined;
  /** In milliseconds. */
  retryAfter: number | undefined;
  /** The response had a status, and no body. */
  isBare = false;

  constructor(body: unknown, status?: number) {
    super(reasonIn(body) || 'it gave no reason');
    const error = own(body, 'error') ?? body;
    const labels = ['code', 'type', 'status', 'param'].map((key) => own(error, key));
    this.kinds = labels.filter((label) => typeof label === 'string').join(' ');
    const stated = labels.map(Number).find((label) => label >= 400 && label < 600);
    this.status = status ?? stated ?? statusesByKind.find(([kind]) => kind.test(this.kinds))?.[1];
  }

  static fromResponse(
    { statusCode, statusMessage, headers }: IncomingMessage,
    text: string,
  ): ServerFault {
    const fault = new ServerFault(tryJson(text) ?? (text.trim() || statusMessage), statusCode);
    fault.isBare = text.trim() === '';
    fault.retryAfter = retryAfterIn(headers, text);
    return fault;
  }
}

/**
 * Every server has its own place for the reason, and a gateway may wrap another server's body in
 * its own.
 */
function reasonIn(body: unknown, depth = 0): string {
  if (typeof body === 'string') return reasonInText(body, depth);
  if (depth > 8 || typeof body !== 'object' || body === null) return '';
  if (Array.isArray(body)) return joinReasons(body, depth, '; ');
  if (!isMap(body)) return '';
  // A list of faults from pydantic also repeats the input, which says nothing and could be the
  // whole prompt.
  if (Array.isArray(body.loc)) return `${body.loc.join('.')}: ${body.msg ?? body.type}`;
  const keys = [
    'error',
    'errors',
    'message',
    'Message',
    'msg',
    'error_msg',
    'error_description',
    'title',
    'detail',
  ];
  const places = [...keys.map((key) => body[key]), own(body.metadata, 'raw')];
  const json = toJson(body);
  return joinReasons(places, depth, ': ') || (json === '{}' ? '' : json);
}

function joinReasons(places: unknown[], depth: number, separator: string): string {
  const reasons = places.map((place) => reasonIn(place, depth + 1));
  return [...new Set(reasons)].filter(Boolean).join(separator);
}

function reasonInText(text: string, depth: number): string {
  const json = tryJson(text.replace(/^data:/, ''));
  if (typeof json === 'object' && json !== null) return reasonIn(json, depth + 1);
  if (!/^\s*<(!doctype|html|\?xml|head|body)/i.test(text)) return text.trim();
  return text.replace(/<(style|script)\b.*?<\/\1>|<[^<>]*>/gis, ' ').trim();
}

function retryAfterIn(headers: IncomingMessage['headers'], body: string): number | undefined {
  const milliseconds = Number.parseFloat(String(headers['retry-after-ms']));
  if (milliseconds >= 0) return milliseconds;
  // Gemini gives its delay in the body.
  const delay = headers['retry-after'] ?? /"retryDelay":\s*"([\d.]+)s"/.exec(body)?.[1];
  if (delay === undefined) return undefined;
  const wait = /^[\d.]+$/.test(delay) ? Number(delay) * 1000 : Date.parse(delay) - Date.now();
  return Number.isNaN(wait) ? undefined : Math.max(0, wait);
}
