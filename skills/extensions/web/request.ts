import type { IncomingMessage } from 'node:http';
import { type Data, isUnsafeKey } from '#core/data';
import { newRequestId } from '../dispatch/index.js';
import type { Guard } from './guard.js';

/** What a skill finds in `ctx.nonlocals.request`. */
export interface RequestInfo extends Data {
  id: string;
  method: string;
  path: string;
  params: Record<string, string>;
  query: Record<string, string>;
  headers: Data;
  address: string;
  body?: string;
}

/** Also gives the query as pairs, since a name can come more than once. */
export function describe(
  request: IncomingMessage,
  params: Record<string, string>,
  guard: Guard,
): { info: RequestInfo; pairs: [string, string][] } {
  const { url = '', method = '', headers } = request;
  const queryStart = url.indexOf('?');
  const pairs: [string, string][] = [];
  const query: Record<string, string> = {};
  const take = (value: string, name: string): void => {
    pairs.push([name, value]);
    if (!isUnsafeKey(name)) query[name] = value;
  };
  if (queryStart >= 0) new URLSearchParams(url.slice(queryStart)).forEach(take);
  const path = queryStart < 0 ? url : url.slice(0, queryStart);
  return {
    info: {
      id: newRequestId(),
      method,
      path,
      params,
      query,
      headers,
      address: guard.addressOf(request),
    },
    pairs,
  };
}
