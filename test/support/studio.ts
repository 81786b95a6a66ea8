import fs from 'node:fs';
import { openPage } from './browser.js';
import { main, project, until } from './project.js';

export async function studio(files, settings = {}) {
  const app = project({ 'main.skill.md': main(settings), ...files });
  fs.mkdirSync(`${app.home}/tmp`);
  app.env.TMPDIR = `${app.home}/tmp`;
  const run = app.start('studio --port 0');
  await until(() => run.out.includes('token='));
  const url = new URL(/http\S+/.exec(run.out)[0]);
  const post = (name, body, token = url.searchParams.get('token')) =>
    fetch(`${url.origin}/api/${name}`, {
      method: 'POST',
      headers: { authorization: `Bearer ${token}` },
      body: JSON.stringify(body),
    });
  return { app, run, url, post };
}

export async function browse(context, files, settings, options) {
  const [{ page, errors }, started] = await Promise.all([
    openPage(context, options),
    studio(files, settings),
  ]);
  page.setDefaultTimeout(20_000);
  page.on(
    'console',
    (message) => message.text().includes('Content Security') && errors.push(message.text()),
  );
  page.on(
    'request',
    (request) => request.url().startsWith(started.url.origin) || errors.push(request.url()),
  );
  const visit = (hash) => page.goto(`${started.url}#/${hash}`);
  const sees = (text, within = page) => within.getByText(text).first().waitFor();
  const press = (name) => page.getByRole('button', { name, exact: true }).click();
  return {
    ...started,
    page,
    errors,
    visit,
    sees,
    press,
    card: (name) => page.getByRole('region', { name, exact: true }),
  };
}
