import { asWritten, type Call, type Env, own, toJson } from '#kernel';

const keyVariables = [
  '(ANTHROPIC|OPENAI|OPENROUTER|GEMINI|GOOGLE|OLLAMA)_(API_KEY|AUTH_TOKEN|ADMIN_KEY)',
  'AWS_(ACCESS_KEY_ID|SECRET_ACCESS_KEY|SESSION_TOKEN|BEARER_TOKEN_BEDROCK|CONTAINER_\\w+|WEB_IDENTITY_TOKEN_FILE)',
  'AGENT_APPS_CONFIG_MODEL\\w*',
];
const keyVariable = new RegExp(`^(${keyVariables.join('|')})$`);

/** The environment for a program that a model starts: without the providers' keys, under their usual names or any other. */
export function envWithoutKeys(call: Call): Env {
  const models = [call.project.metadata.model];
  for (let above: Call | undefined = call; above; above = above.parent) models.push(above.setting('model'));
  const declared = models
    .map(asWritten)
    .flatMap((model) => [model, own(model, 'fallback')].flat().map((each) => own(each, 'api-key')));
  const usual = Object.entries(call.env).flatMap(([name, value]) =>
    keyVariable.test(name) && /KEY|TOKEN/.test(name) ? [value] : [],
  );
  const written = toJson(call.snapshot.catalog.all().map(({ metadata }) => metadata.model));
  const named = [...written.matchAll(/"api-key":"\$\{env\.(\w+)/g)].map(([, name = '']) => call.env[name]);
  const keys = new Set([...declared, ...usual, ...named].filter(Boolean));
  return Object.fromEntries(
    Object.entries(call.env).filter(([name, value]) => !keyVariable.test(name) && !keys.has(value)),
  );
}
