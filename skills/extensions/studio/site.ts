import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import fs from 'node:fs';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { join } from 'node:path';
import { type Data, isMap, own } from '#core/data';
import { Html } from '#core/html';
import { MiB } from '#core/limits';
import type { Call } from '#kernel/context/context';
import { packageFolder } from '#kernel/discovery/library';
import { toFailure } from '#kernel/modules/failure';
import { Refusal } from '../dispatch/index.js';
import { Guard, parseJson, readBody, type Site, send } from '../web/index.js';
import { actions, problemOf } from './actions.js';
import { Runner } from './runner.js';

const bounds = {
  host: '127.0.0.1',
  port: 0,
  hosts: [],
  origins: [],
  proxy: false,
  body: 16 * MiB,
  timeout: 30_000,
  rate: undefined,
  concurrency: 256,
};

const hashOf = (text: string): Buffer => createHash('sha256').update(text).digest();

/** The page, and the actions behind it. No cookie is used, since every port of a machine would be sent it. */
export class StudioSite implements Site {
  readonly token: string = randomBytes(24).toString('base64url');
  readonly guard: Guard;
  private readonly runner: Runner;

  constructor(
    private readonly studio: Call,
    stopped: AbortSignal,
  ) {
    this.guard = new Guard(bounds, [], studio);
    this.runner = new Runner(studio, stopped);
  }

  async request(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const [path, query] = (request.url ?? '').split('?');
    const given =
      request.headers.authorization?.replace(/^Bearer /, '') ??
      new URLSearchParams(query).get('token') ??
      '';
    if (!timingSafeEqual(hashOf(given), hashOf(this.token)))
      throw new Refusal(
        401,
        'Open the address that `agent-apps studio` has printed, with its token',
      );
    response.setHeader('cache-control', 'no-store').setHeader('referrer-policy', 'no-referrer');
    if (request.method === 'GET' && path === '/') return sendPage(response);
    const name =
      request.method === 'POST' && path?.startsWith('/api/') ? path.slice('/api/'.length) : '';
    const action = own(actions, name) as ((args: Data, studio: Call) => unknown) | undefined;
    if (!action && name !== 'run' && name !== 'answer') throw new Refusal(404, 'Not found');
    const args = parseJson(await readBody(request, bounds.body));
    if (!isMap(args)) throw new Refusal(400, 'The body must be a JSON object');
    try {
      await this.studio.host.refresh();
      if (name === 'run') await this.runner.run(args, response);
      else
        send(response, 200, {
          result: action ? await action(args, this.studio) : this.runner.answer(args),
        });
    } catch (error) {
      send(response, 400, {
        error: problemOf(toFailure(error, this.studio.host.modules), this.studio),
      });
    }
  }
}

/** One response has all of it, and its policy lets nothing else load or run. */
function sendPage(response: ServerResponse): void {
  const [script, style] = ['js', 'css'].map((ending) =>
    fs.readFileSync(join(packageFolder, 'dist', `studio.${ending}`), 'utf8'),
  ) as [string, string];
  const allowing = (text: string): string => `'sha256-${hashOf(text).toString('base64')}'`;
  const policy = [
    ...['default-src', 'frame-ancestors', 'base-uri', 'form-action'].map(
      (name) => `${name} 'none'`,
    ),
    `script-src ${allowing(script)}`,
    `style-src ${allowing(style)}`,
    "connect-src 'self'",
    'img-src data:',
  ];
  response.setHeader('content-security-policy', policy.join('; '));
  const head =
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">';
  send(
    response,
    200,
    new Html(
      `<!doctype html><html lang="en"><head>${head}<title>Studio</title><style>${style}</style></head><body><script>${script}</script></body></html>`,
    ),
  );
}
