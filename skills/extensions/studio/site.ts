import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import fs from 'node:fs';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { join } from 'node:path';
import { maxAttachmentBytes } from '#core/attachments';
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
  // Files come in base64, which makes them a third larger.
  body: Math.ceil((maxAttachmentBytes * 4) / 3) + 16 * MiB,
  timeout: 30_000,
  rate: undefined,
  concurrency: 256,
};

type Action = (args: Data, studio: Call) => unknown;

/**
 * The page, and the actions behind it. No cookie is used, since a browser would send it to every
 * port of the machine.
 */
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
    const [path = '', query] = (request.url ?? '').split('?');
    this.assertToken(request, query);
    response.setHeader('cache-control', 'no-store').setHeader('referrer-policy', 'no-referrer');
    if (request.method === 'GET' && path === '/') return sendPage(response);

    const isApiCall = request.method === 'POST' && path.startsWith('/api/');
    const name = isApiCall ? path.slice('/api/'.length) : '';
    const action = this.actionNamed(name);
    // A run is no action, because it streams its response.
    if (!action && name !== 'run') throw new Refusal(404, 'Not found');
    const args = parseJson(await readBody(request, bounds.body));
    if (!isMap(args)) throw new Refusal(400, 'The body must be a JSON object');
    try {
      await this.studio.host.refresh();
      if (action) send(response, 200, { result: await action(args, this.studio) });
      else await this.runner.run(args, response);
    } catch (thrown) {
      const error = toFailure(thrown, this.studio.host.modules);
      send(response, 400, { error: problemOf(error, this.studio) });
    }
  }

  private assertToken(request: IncomingMessage, query: string | undefined): void {
    const bearerToken = request.headers.authorization?.replace(/^Bearer /, '');
    const token = bearerToken ?? new URLSearchParams(query).get('token') ?? '';
    // Their hashes have one length, which a comparison in constant time needs.
    if (timingSafeEqual(hashOf(token), hashOf(this.token))) return;
    throw new Refusal(401, 'Open the address that `agent-apps studio` has printed, with its token');
  }

  private actionNamed(name: string): Action | undefined {
    if (name === 'answer') return (args) => this.runner.answer(args);
    return own(actions, name) as Action | undefined;
  }
}

/** One response has all of it, and its policy lets nothing else load or run. */
function sendPage(response: ServerResponse): void {
  const script = fs.readFileSync(join(packageFolder, 'dist', 'studio.js'), 'utf8');
  const style = fs.readFileSync(join(packageFolder, 'dist', 'studio.css'), 'utf8');
  const policy = [
    "default-src 'none'",
    "frame-ancestors 'none'",
    "base-uri 'none'",
    "form-action 'none'",
    `script-src 'sha256-${hashOf(script).toString('base64')}'`,
    `style-src 'sha256-${hashOf(style).toString('base64')}'`,
    "connect-src 'self'",
    'img-src data:',
  ];
  response.setHeader('content-security-policy', policy.join('; '));
  const page = [
    '<!doctype html><html lang="en"><head>',
    '<meta charset="utf-8">',
    '<meta name="viewport" content="width=device-width, initial-scale=1">',
    '<link rel="icon" href="data:,">',
    '<title>Studio</title>',
    `<style>${style}</style>`,
    `</head><body><script>${script}</script></body></html>`,
  ];
  send(response, 200, new Html(page.join('')));
}

function hashOf(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}
