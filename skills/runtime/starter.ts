const main = (name: string): string => `---
name: ${name}
description: A project of skills
metadata:
  role: main
  paths: [./skills]
  # What is set here applies to every skill of the project. For example:
  # model: { provider: anthropic, id: sonnet }
  # timeout: 2m
---
`;

const hello = `export const frontmatter = {
  name: 'hello',
  description: 'Greet someone',
  metadata: {
    params: {
      type: 'object',
      properties: {
        name: { type: 'string', default: 'World', description: 'Whom to greet' },
      },
    },
  },
};

export default async function (ctx, { name }) {
  return \`Hello, \${name}!\`;
}
`;

const summarize = `---
name: summarize
description: Shorten a text
allowed-tools: []
metadata:
  params:
    type: object
    properties:
      text: { type: string, description: The text to shorten }
      sentences: { type: integer, minimum: 1, default: 2 }
    required: [text]
---
Summarize this text in at most :arg[sentences] sentences. Answer with the summary alone.

:arg[text]
`;

const readme = (name: string): string => `# ${name}

Each file in \`skills/\` is a command. Settings for all of them go in \`main.skill.md\`.

\`\`\`sh
agent-apps                                       # what there is
agent-apps hello --name World                    # a code skill
agent-apps summarize "Some long text" --dry-run  # a markdown skill's prompt, with no model
agent-apps summarize --text - < README.md        # the same skill, run by a model
\`\`\`

For a model, put \`ANTHROPIC_API_KEY\`, \`OPENAI_API_KEY\` or \`OLLAMA_HOST\` in \`.env\`. \`agent-apps doctor\` says which
one would be used, and lists the other ways.
`;

const gitignore = `.env
.agent-apps/*
!.agent-apps/lock.json
node_modules/
`;

/** The files of a new project, by path. */
export function starterFiles(name: string): Record<string, string> {
  return {
    'main.skill.md': main(name),
    'skills/hello.skill.js': hello,
    'skills/summarize.skill.md': summarize,
    'README.md': readme(name),
    '.gitignore': gitignore,
  };
}
