import type { IncomingMessage } from 'node:http';
import { unescape as decode } from 'node:querystring';
import { PatternRouter } from 'hono/router/pattern-router';
import { messageOf } from '#core/errors';
import type { Snapshot } from '#kernel/context/snapshot';
import { invalidSkill } from '#kernel/discovery/entry';

/** Hono's router, on Node's own requests. Making a fetch `Request` and `Response` of each would cost more than a small call. */
export class Router<Value> {
  private readonly router = new PatternRouter<Value>();

  constructor(entries: [path: string, value: Value][], { project }: Snapshot) {
    for (const [path, value] of entries) {
      try {
        this.router.add(
          'ALL',
          path.replace(/(?<=.)\/$/, '').replace(/[^\p{ASCII}]+/gu, encodeURI),
          value,
        );
      } catch (error) {
        throw invalidSkill(
          project.source,
          'routes',
          `The path ${path} cannot be read. ${messageOf(error)}`,
        );
      }
    }
  }

  /** In the order of the entries. */
  match({ url = '' }: IncomingMessage): { value: Value; params: Record<string, string> }[] {
    const end = url.indexOf('?');
    return this.router.match('ALL', end < 0 ? url : url.slice(0, end))[0].map(([value, found]) => {
      const params: Record<string, string> = {};
      for (const name in found)
        if (found[name] !== undefined) params[name] = decode(String(found[name]));
      return { value, params };
    });
  }
}
