import type { IncomingMessage } from 'node:http';
import { unescape as decode } from 'node:querystring';
import { PatternRouter } from 'hono/router/pattern-router';
import { messageOf } from '#core/errors';
import type { Snapshot } from '#kernel/context/snapshot';
import { invalidSkill } from '#kernel/discovery/entry';

/**
 * Hono's router, on Node's own requests. Making a fetch `Request` and `Response` of each would cost
 * more than a small call.
 */
export class Router<Value> {
  private readonly router = new PatternRouter<Value>();

  constructor(entries: [path: string, value: Value][], { project }: Snapshot) {
    for (const [path, value] of entries) {
      try {
        const trimmed = path.replace(/(?<=.)\/$/, '');
        // Requests come with their paths encoded.
        this.router.add('ALL', trimmed.replace(/[^\p{ASCII}]+/gu, encodeURI), value);
      } catch (error) {
        const message = `The path ${path} cannot be read. ${messageOf(error)}`;
        throw invalidSkill(project.source, 'routes', message);
      }
    }
  }

  /** The entries that a request's path matches, in their order. */
  match({ url = '' }: IncomingMessage): { value: Value; params: Record<string, string> }[] {
    const queryStart = url.indexOf('?');
    const path = queryStart < 0 ? url : url.slice(0, queryStart);
    const [matches] = this.router.match('ALL', path);
    return matches.map(([value, encoded]) => {
      const params: Record<string, string> = {};
      for (const name in encoded) {
        if (encoded[name] !== undefined) params[name] = decode(String(encoded[name]));
      }
      return { value, params };
    });
  }
}
