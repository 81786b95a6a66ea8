import fc from 'fast-check';

fc.configureGlobal({ seed: 20_261_220, numRuns: 300 });

// Tests that run a model in this process must find no key, profile or instance role of the
// machine's.
for (const name of Object.keys(process.env)) {
  if (
    /^(AWS|ANTHROPIC|OPENAI|OPENROUTER|GEMINI|GOOGLE|OLLAMA|DEEPSEEK|XAI|MISTRAL|COHERE|CO|GROQ|AZURE|LM|LMSTUDIO|OTEL|AGENT_APPS)_/.test(
      name,
    )
  )
    delete process.env[name];
}
process.env.AWS_EC2_METADATA_DISABLED = 'true';

// Nor may a test's requests go to the machine's proxy.
for (const name of Object.keys(process.env)) {
  if (/^(https?|all|no)_proxy$/i.test(name)) delete process.env[name];
}
