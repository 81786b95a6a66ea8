// A stand-in for Slack's Web API and Socket Mode, on loopback.
import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { WebSocketServer } from 'ws';
import { serve, until } from './project.js';

export async function startSlack() {
  const sockets = new WebSocketServer({ host: '127.0.0.1', port: 0 });
  await once(sockets, 'listening');
  onTestFinished(() => void sockets.close());
  const slack = { calls: [], acks: [], connections: 0, faults: [] };
  let [socket, count] = [undefined, 0];
  sockets.on('connection', (opened) => {
    socket = opened
      .on('message', (data) => slack.acks.push(JSON.parse(data).envelope_id))
      .on('error', () => {});
    socket.send('{"type":"hello"}');
    slack.connections++;
  });
  const api = await serve(({ url, headers }, response) => {
    const method = url.slice(1);
    if (slack.faults.length > 0)
      return response.writeHead(slack.faults.shift(), { 'retry-after': '1' }).end();
    const isApp = method === 'apps.connections.open';
    if (headers.authorization !== `Bearer ${isApp ? 'xapp' : 'xoxb'}-dummy`)
      return response.end('{"ok":false,"error":"invalid_auth"}');
    const fields = Object.fromEntries(new URLSearchParams(String(api.requests.at(-1).body)));
    if (fields.channel === 'CPRIVATE')
      return response.end('{"ok":false,"error":"channel_not_found"}');
    slack.calls.push({ method, ...fields });
    const more = {
      url: `ws://127.0.0.1:${sockets.address().port}`,
      user_id: 'UBOT',
      user: 'bot',
      ts: `9.${++count}`,
      channel: { name: fields.channel?.toLowerCase() },
    };
    response.end(JSON.stringify({ ok: true, ...more }));
  });
  const send = (type, payload) =>
    socket.send(JSON.stringify({ type, envelope_id: `e${++count}`, payload }));
  const sent = (method = 'chat.postMessage') =>
    slack.calls.filter((call) => call.method === method);
  return Object.assign(slack, {
    settings: { 'app-token': 'xapp-dummy', 'bot-token': 'xoxb-dummy', 'api-url': `${api.url}/` },
    send,
    sent,
    event: (event) =>
      send('events_api', {
        event: { type: 'app_mention', channel: 'C1', user: 'U1', ts: `1.${++count}`, ...event },
      }),
    refresh: () => socket.send('{"type":"disconnect","reason":"refresh_requested"}'),
    drop: () => socket.terminate(),
    async texts(total) {
      await until(() => sent().length >= total);
      return sent().map(({ text }) => text);
    },
    async press(user, index) {
      await until(() => sent().at(-1)?.blocks);
      const [{ block_id, elements }] = JSON.parse(sent().at(-1).blocks);
      send('interactive', {
        type: 'block_actions',
        user: { id: user },
        actions: [{ block_id, action_id: elements[index].action_id }],
      });
    },
  });
}
