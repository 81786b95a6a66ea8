import { createHmac, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { Webhook } from 'standardwebhooks';
import { type Data, isMap } from '#core/data';
import { digestOf } from '#core/digest';
import { isSecretName } from '#core/secrets';
import type { Call } from '#kernel/context/context';
import { invalidSkill } from '#kernel/discovery/entry';
import { type Handler, Refusal } from '../dispatch/index.js';
import { checkedTask } from '../jobs/index.js';
import { storeOf } from '../store/index.js';
import { Binder } from './arguments.js';
import { parseJson, readBody } from './body.js';
import type { Guard } from './guard.js';
import { describe } from './request.js';
import { send } from './respond.js';
import type { Endpoint } from './route.js';
import type { HookRoute } from './settings.js';

/** Gives a delivery's id, if it has been signed with the secret. */
type Verify = (body: Buffer, headers: IncomingHttpHeaders) => string | undefined;

/** Senders retry for some days. */
const rememberedMs = 30 * 86_400_000;

/**
 * Answers the deliveries of one entry of `webhook.routes`. Each is a queued job before it gets its
 * 202.
 */
export function hookEndpoint(
  route: HookRoute,
  { entry }: Handler,
  guard: Guard,
  server: Call,
): Endpoint {
  const verify = route.scheme === 'github' ? githubScheme(route) : standardScheme(route, server);
  const binder = new Binder(entry);
  return async (request, response, params) => {
    const body = await readBody(request, guard.bounds.body);
    const id = verify(body, request.headers);
    if (!id) throw new Refusal(401, 'The signature is missing, wrong or too old');
    const payload = payloadOf(body);
    const headers = Object.entries(request.headers).filter(
      ([name]) => !isSecretName(name) && !name.includes('signature'),
    );
    const info = {
      ...describe(request, params, guard).info,
      id,
      headers: Object.fromEntries(headers),
    };
    const args = { ...payload, ...binder.fromPairs(Object.entries(params)) };
    const call = await checkedTask(entry, args, server.host.snapshot);
    const task = { ...call, caller: {}, nonlocals: { request: info } };
    const once = { key: `webhook ${digestOf([route.path, params, id])}`, ms: rememberedMs };
    await storeOf(server).queue.add(JSON.stringify(task), {
      retries: route.retries,
      backoff: 1000,
      once,
    });
    send(response, 202, { id });
  };
}

function payloadOf(body: Buffer): Data {
  if (body.length === 0) return {};
  // GitHub can be set to send its JSON as a form's field.
  const isForm = body.subarray(0, 8).toString() === 'payload=';
  const json = isForm ? (new URLSearchParams(body.toString()).get('payload') ?? '') : body;
  const payload = parseJson(json);
  if (!isMap(payload)) throw new Refusal(400, 'The JSON must be a map of names to values');
  return payload;
}

function standardScheme({ secret, path }: HookRoute, { project }: Call): Verify {
  let webhook: Webhook;
  try {
    webhook = new Webhook(secret);
  } catch {
    const hint =
      'Make one with: echo "whsec_$(openssl rand -base64 32)". For a secret of GitHub\'s, set scheme: github.';
    throw invalidSkill(
      project.source,
      'webhook',
      `The secret of the webhook ${path} must be base64, after whsec_`,
      hint,
    );
  }
  return (body, headers) => {
    try {
      webhook.verify(body, headers as Record<string, string>, { jsonParse: false });
      return String(headers['webhook-id']);
    } catch {
      return undefined;
    }
  };
}

function githubScheme({ secret }: HookRoute): Verify {
  return (body, headers) => {
    const digest = createHmac('sha256', secret).update(body).digest('hex');
    const expected = Buffer.from(`sha256=${digest}`);
    const signature = Buffer.from(String(headers['x-hub-signature-256']));
    const isSigned = signature.length === expected.length && timingSafeEqual(signature, expected);
    return isSigned ? headers['x-github-delivery']?.toString() : undefined;
  };
}
