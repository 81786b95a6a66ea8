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
  const keys = providerKeys(call);
  const harmless = Object.entries(call.env).filter(
    ([name, value]) => !keyVariable.test(name) && !keys.has(value),
  );
  return Object.fromEntries(harmless);
}

/** The values of every key that is in effect, is in a standard variable, or is named by a skill. */
function providerKeys(call: Call): Set<string | undefined> {
  const { env, snapshot } = call;
  const keysInEffect = modelsInEffect(call).map(asWritten).flatMap(secretsOf);
  const standardVariables = Object.keys(env).filter(
    (name) => keyVariable.test(name) && /KEY|TOKEN/.test(name),
  );
  const variablesInSkills = snapshot.catalog
    .all()
    .flatMap(({ metadata }) => secretsOf(metadata.model))
    .flatMap(variablesIn);
  const keysInEnv = [...standardVariables, ...variablesInSkills].map((name) => env[name]);
  return new Set([...keysInEffect, ...keysInEnv].filter(Boolean));
}

/** The `model` setting of the project, of this call, and of each call above it. */
function modelsInEffect(call: Call): unknown[] {
  const models = [call.project.metadata.model];
  for (let ancestor: Call | undefined = call; ancestor; ancestor = ancestor.parent) {
    models.push(ancestor.setting('model'));
  }
  return models;
}

/** The keys and the headers of a model and of its fallbacks. */
function secretsOf(setting: unknown): string[] {
  const models = [setting, own(setting, 'fallback')].flat();
  return models.flatMap((model) => {
    const headers = Object.values(own(model, 'headers') ?? {});
    return textsOf([own(model, 'api-key'), ...headers]);
  });
}

function variablesIn(setting: string): string[] {
  return [...setting.matchAll(/\$\{env\.(\w+)/g)].map(([, name = '']) => name);
}
