// Projects with workflow files and a scripted model.
import { js, main, model, project } from './project.js';

/** `answers` are what a person says, in order. */
export async function withModel(script, files, { settings = {}, answers } = {}) {
  const llm = await model(script);
  const person = answers && {
    'skills/gateway-receive.skill.js': js(
      `ctx.globals.said ??= ${JSON.stringify(answers)}; fs.appendFileSync(ctx.config.root + '/asked', JSON.stringify(args) + '\\n'); return ctx.globals.said.shift();`,
    ),
  };
  const app = project({
    'main.skill.md': main({ model: { ...llm.config, retries: 0 }, ...settings }),
    ...person,
    ...files,
  });
  const prompts = () => llm.requests.map(({ last }) => last);
  /** The result, also of a run that fails. */
  const outcome = (ref, args) =>
    app.invoke(ref, args).catch((error) => error.result ?? Promise.reject(error));
  return { app, llm, prompts, outcome };
}

/** Each diagnostic as `code@line`. */
export async function diagnose(name, text, files = {}) {
  const app = project({ [name]: text, ...files });
  const { diagnostics } = await app
    .invoke('skill-check', { ref: `./${name}` })
    .catch((error) => error.result);
  return diagnostics.map(({ code, line }) => `${code}@${line}`);
}
