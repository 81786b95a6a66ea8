import { own, textsOf } from '#core/data';
import type { Env } from '#core/home';
import { asWritten } from '#kernel/cascade/interpolate';
import type { Call } from '#kernel/context/context';

const keyVariables = [
  '(ANTHROPIC|OPENAI|OPENROUTER|GEMINI|GOOGLE|OLLAMA)_(API_KEY|AUTH_TOKEN|ADMIN_KEY)',
  '(DEEPSEEK|XAI|MISTRAL|COHERE|CO|GROQ|AZURE|AZURE_OPENAI|LMSTUDIO)_API_KEY',
  'AZURE_OPENAI_AD_TOKEN|LM_API_TOKEN',
  'AWS_(ACCESS_KEY_ID|SECRET_ACCESS_KEY|SESSION_TOKEN|BEARER_TOKEN_BEDROCK|CONTAINER_\\w+|WEB_IDENTITY_TOKEN_FILE)',
  'AGENT_APPS_CONFIG_MODEL\\w*',
];
const keyVariable = new RegExp(`^(${keyVariables.join('|')})$`);

/**
 * The environment for a program that a model starts: without the providers' keys, under their usual
 * names or any other.
 */
export function envWithoutKeys(call: Call): Env {
  const { env } = call;
  const models = [call.project.metadata.model];
  for (let above: Call | undefined = call; above; above = above.parent)
    models.push(above.setting('model'));
  const inEffect = models.map(asWritten).flatMap(secretsOf);
  const written = call.snapshot.catalog.all().flatMap(({ metadata }) => secretsOf(metadata.model));
  const named = written.flatMap(variablesIn);
  const usual = Object.keys(env).filter((name) => keyVariable.test(name) && /KEY|TOKEN/.test(name));
  const keys = new Set(
    [...inEffect, ...[...usual, ...named].map((name) => env[name])].filter(Boolean),
  );
  const harmless = Object.entries(env).filter(
    ([name, value]) => !keyVariable.test(name) && !keys.has(value),
  );
  return Object.fromEntries(harmless);
}

/** The keys and the headers of a model and of its fallbacks. */
function secretsOf(model: unknown): string[] {
  const models = [model, own(model, 'fallback')].flat();
  return textsOf(
    models.flatMap((each) => [own(each, 'api-key'), ...Object.values(own(each, 'headers') ?? {})]),
  );
}

function variablesIn(setting: string): string[] {
  return [...setting.matchAll(/\$\{env\.(\w+)/g)].map(([, name = '']) => name);
}
