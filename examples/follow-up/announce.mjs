// Plays the sender's part: node announce.mjs <service> <url>
import { createHmac, randomUUID } from 'node:crypto';

const [service, url] = process.argv.slice(2);
const [id, time, body] = [
  randomUUID(),
  Math.floor(Date.now() / 1000),
  JSON.stringify({ service, url }),
];
const key = Buffer.from(process.env.HOOK_SECRET.replace('whsec_', ''), 'base64');
const signature = createHmac('sha256', key).update(`${id}.${time}.${body}`).digest('base64');
const headers = {
  'webhook-id': id,
  'webhook-timestamp': time,
  'webhook-signature': `v1,${signature}`,
};
const response = await fetch(`http://127.0.0.1:${process.env.PORT ?? 4000}/hooks/deploy`, {
  method: 'POST',
  headers,
  body,
});
console.log(response.status, await response.text());
