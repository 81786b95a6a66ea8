// Projects that are being served, and clients for them.
import { once } from 'node:events';
import { connect } from 'node:net';
import { onTestFinished } from 'vitest';
import { WebSocket } from 'ws';
import { main, project, until } from './project.js';
import { startServer } from './stores.js';

export const post = (body, headers = {}) => ({
  method: 'POST',
  body: typeof body === 'string' ? body : JSON.stringify(body),
  headers: { 'content-type': 'application/json', ...headers },
});
export const bearer = (token) => ({ headers: { authorization: `Bearer ${token}` } });

/** Starts the server of a project whose port is 0. */
export async function listen(app, line = 'serve') {
  const server = await startServer(app, line);
  const [, url, port] = /Listening on (http:\/\/[\d.]+:(\d+))/.exec(server.err);
  const get = (path, init) => fetch(url + path, init);
  return {
    ...{ app, server, url, port: Number(port), get },
    status: async (path, init) => (await get(path, init)).status,
    json: async (path, init) => (await get(path, init)).json(),
    text: async (path, init) => (await get(path, init)).text(),
  };
}

/** Routes are written as `GET /path ref`. */
export function webMain(routes, metadata = {}) {
  const read = (line) =>
    Object.fromEntries(line.split(' ').map((word, at) => [['method', 'path', 'ref'][at], word]));
  const all = routes.map((route) => (typeof route === 'string' ? read(route) : route));
  return main({ ...metadata, web: { port: 0, routes: all, ...metadata.web } });
}

export const site = (routes, files, metadata, env) =>
  listen(project({ 'main.skill.md': webMain(routes, metadata), ...files }, env));

/** Sends bytes as they are, and gives all that comes back until the server hangs up. */
export async function raw(port, text) {
  const socket = connect(port, '127.0.0.1').on('error', () => {});
  let answer = '';
  socket.on('data', (chunk) => {
    answer += chunk;
  });
  socket.write(text);
  await once(socket, 'close');
  return answer;
}

export async function openSocket(url, ...more) {
  const socket = new WebSocket(url.replace('http', 'ws'), ...more);
  onTestFinished(() => socket.terminate());
  const heard = [];
  socket.on('message', (data) => heard.push(JSON.parse(data)));
  const closed = new Promise((done) => socket.on('close', done));
  await once(socket, 'open');
  const next = async () => {
    await until(() => heard.length > 0);
    return heard.shift();
  };
  const say = (message) => {
    socket.send(typeof message === 'string' ? message : JSON.stringify(message));
    return next();
  };
  return { socket, next, say, closed };
}

export function eventsOf(text) {
  return [...text.matchAll(/event: (\w+)\ndata: (.*)\n\n/g)].map(([, type, data]) => ({
    type,
    ...JSON.parse(data),
  }));
}
