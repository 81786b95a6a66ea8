import { SkillError } from 'agent-apps';
import type { Env } from '#core/home';

export interface Detected {
  provider: string;
  /** Why this provider, in words that follow "because". */
  why: string;
}

const bedrockId =
  /^arn:aws[\w-]*:bedrock:|^((us|eu|apac|au|jp|ca|global|us-gov)\.)?(anthropic|amazon|meta|mistral|cohere|ai21|deepseek|openai|qwen|writer)\.[a-z]/;

/** A new row goes at the end, so that nobody's provider changes with an update. */
const detectionOrder: [variable: string, provider: string][] = [
  ['ANTHROPIC_API_KEY', 'anthropic'],
  ['OPENAI_API_KEY', 'openai'],
  ['OPENROUTER_API_KEY', 'openrouter'],
  ['GEMINI_API_KEY', 'google'],
  ['OLLAMA_HOST', 'ollama'],
  ['AWS_ACCESS_KEY_ID', 'bedrock'],
  ['AWS_PROFILE', 'bedrock'],
  ['AWS_BEARER_TOKEN_BEDROCK', 'bedrock'],
  ['AWS_CONTAINER_CREDENTIALS_RELATIVE_URI', 'bedrock'],
  ['AWS_CONTAINER_CREDENTIALS_FULL_URI', 'bedrock'],
  ['AWS_WEB_IDENTITY_TOKEN_FILE', 'bedrock'],
  ['DEEPSEEK_API_KEY', 'deepseek'],
  ['XAI_API_KEY', 'xai'],
  ['MISTRAL_API_KEY', 'mistral'],
  ['COHERE_API_KEY', 'cohere'],
  ['CO_API_KEY', 'cohere'],
  ['GROQ_API_KEY', 'groq'],
  ['AZURE_OPENAI_API_KEY', 'azure'],
];

/** The provider that the settings name or imply, or else the first whose variable is set. */
export function detectProvider(
  { provider, region, id = '' }: { provider?: string; region?: string; id?: string },
  env: Env,
): Detected | undefined {
  if (provider) return { provider, why: 'model.provider names it' };
  if (region) return { provider: 'bedrock', why: 'model.region is set' };
  if (bedrockId.test(id)) return { provider: 'bedrock', why: 'model.id is a Bedrock id' };
  const [variable, detected] = detectionOrder.find(([name]) => env[name]) ?? [];
  return detected ? { provider: detected, why: `${variable} is set` } : undefined;
}

export function noModel(): never {
  const ways = [
    'Set one of these, in the environment or in .env:',
    '  ANTHROPIC_API_KEY, OPENAI_API_KEY, OPENROUTER_API_KEY or GEMINI_API_KEY',
    '  DEEPSEEK_API_KEY, XAI_API_KEY, MISTRAL_API_KEY, COHERE_API_KEY or GROQ_API_KEY',
    '  OLLAMA_HOST=localhost:11434, for a local model',
    '  AWS_PROFILE, AWS keys or AWS_BEARER_TOKEN_BEDROCK, for Bedrock',
    'Or set metadata.model in main.skill.md. An AWS instance role needs provider: bedrock.',
    'To see the prompt without a model, add --dry-run or --config model.provider=echo.',
  ];
  throw new SkillError('MODEL', 'No model is configured', {
    hint: ways.join('\n'),
    details: { unconfigured: true },
  });
}
