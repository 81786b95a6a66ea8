// The baseline of a route: what `add` does, on bare Hono.
import { serve } from '@hono/node-server';
import { Hono } from 'hono';

const app = new Hono().get('/add/:a', (c) =>
  c.json({ sum: Number(c.req.param('a')) + Number(c.req.query('b')) }),
);
serve({ fetch: app.fetch, hostname: '127.0.0.1', port: Number(process.argv[2]) }, () =>
  console.log('Serving'),
);
