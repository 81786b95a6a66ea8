// A proxy and the servers behind it, all on loopback. The proxy notes what it is asked for and
// never dials it: whatever it lets through goes to the one port that the test names.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import http, { type RequestListener } from 'node:http';
import https from 'node:https';
import net, { type AddressInfo, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { onTestFinished } from 'vitest';

export interface Certificate {
  key: string;
  cert: string;
  /** The file to give as `NODE_EXTRA_CA_CERTS`. */
  path: string;
}

export interface ProxyOptions {
  /** The port on 127.0.0.1 that stands for every target. */
  to?: number;
  /** Gives the status with which to refuse a target, or nothing to let it through. */
  refuse?: (target: string) => number | undefined;
  /** Makes it a proxy that accepts a request and never answers. */
  silent?: boolean;
  /** Makes it an https proxy. */
  certificate?: Certificate;
}

export interface TestProxy {
  url: string;
  port: number;
  /** Such as `CONNECT a.test:443` or `GET http://a.test/`. */
  asked: string[];
  /** The `user:password` of each request that had one. */
  credentials: string[];
  openSockets: Set<Socket>;
}

/** A self-signed certificate for names such as `DNS:a.test` and `IP:127.0.0.1`. */
export function certificateFor(...names: string[]): Certificate {
  const folder = fs.mkdtempSync(join(tmpdir(), 'agent-apps-certificate-'));
  onTestFinished(() => fs.rmSync(folder, { recursive: true }));
  const keyPath = join(folder, 'key.pem');
  const path = join(folder, 'cert.pem');
  const request = 'req -x509 -nodes -newkey rsa:2048 -days 1 -subj /CN=test'.split(' ');
  const output = ['-addext', `subjectAltName=${names}`, '-keyout', keyPath, '-out', path];
  execFileSync('openssl', [...request, ...output], { stdio: 'pipe' });
  return { key: fs.readFileSync(keyPath, 'utf8'), cert: fs.readFileSync(path, 'utf8'), path };
}

/** Starts an http server, or with a certificate an https one, and gives its port. */
export async function startTarget(
  handler: RequestListener,
  certificate?: Certificate,
): Promise<number> {
  const server = createServer(certificate).on('request', handler);
  return (await listen(server)).port;
}

export async function startProxy(options: ProxyOptions = {}): Promise<TestProxy> {
  const { to: port = 0, refuse, silent, certificate } = options;
  const asked: string[] = [];
  const credentials: string[] = [];
  const server = createServer(certificate);

  function note({ method, url, headers }: http.IncomingMessage): void {
    asked.push(`${method} ${url}`);
    const encoded = headers['proxy-authorization']?.replace('Basic ', '');
    if (encoded) credentials.push(Buffer.from(encoded, 'base64').toString());
  }

  server.on('connect', (request, socket) => {
    note(request);
    socket.on('error', () => {});
    if (silent) return socket.resume().on('end', () => socket.destroy());
    const status = refuse?.(request.url);
    if (status) return socket.end(`HTTP/1.1 ${status} No\r\ncontent-length: 2\r\n\r\nno`);
    socket.write('HTTP/1.1 200 Connection established\r\n\r\n');
    pipeline(socket, net.connect(port, '127.0.0.1'), socket, () => {});
  });

  server.on('request', (request, response) => {
    note(request);
    if (silent) return;
    const status = refuse?.(request.url);
    if (status) return response.writeHead(status).end('no');
    const { pathname, search } = new URL(request.url);
    const { 'proxy-authorization': _, ...headers } = request.headers;
    const target = { host: '127.0.0.1', port, path: pathname + search, agent: false };
    const onward = http.request({ ...target, method: request.method, headers }, (answer) => {
      response.writeHead(answer.statusCode, answer.headers).flushHeaders();
      pipeline(answer, response, () => {});
    });
    request.pipe(onward).on('error', () => response.destroy());
  });

  const listening = await listen(server);
  const url = `${certificate ? 'https' : 'http'}://127.0.0.1:${listening.port}`;
  return { url, asked, credentials, ...listening };
}

function createServer(certificate?: Certificate): http.Server {
  if (!certificate) return http.createServer();
  return https.createServer({ key: certificate.key, cert: certificate.cert });
}

async function listen(server: http.Server): Promise<{ port: number; openSockets: Set<Socket> }> {
  const openSockets = new Set<Socket>();
  server.on('connection', (socket) => {
    openSockets.add(socket);
    socket.on('close', () => openSockets.delete(socket));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of openSockets) socket.destroy();
  });
  return { port: (server.address() as AddressInfo).port, openSockets };
}
