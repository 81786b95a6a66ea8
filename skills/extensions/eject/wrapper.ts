import { inspect } from 'node:util';
import type { Data } from '#core/data';

/** What a wrapper must say itself, or would lose once it does more than pass the call on. */
const statedKeys = ['disable-model-invocation', 'user-invocable'];
const statedMetadata = ['role', 'visibility', 'tags', 'extensions'];

const usualAdvice = 'Add what should happen before or after the call of $super.';
const formatAdvice = 'A format cannot add to $super. To change it, write a whole format here.';

/** The source of a skill that passes each call on to the built-in of its name. */
export function wrapperFor(name: string, frontmatter: Data): string {
  const metadata = pick((frontmatter.metadata ?? {}) as Data, statedMetadata);
  const header: Data = { name, ejected: true, ...pick(frontmatter, statedKeys) };
  if (Object.keys(metadata).length > 0) header.metadata = metadata;
  const advice = metadata.role === 'format' ? formatAdvice : usualAdvice;
  return `// This wraps the built-in ${name}, and takes its description and its params from there.
// ${advice}
export const frontmatter = ${inspect(header, { depth: null, breakLength: 80 })};

export default async function (ctx, args) {
  return ctx.manager.invoke('$super', args);
}
`;
}

function pick(data: Data, keys: string[]): Data {
  return Object.fromEntries(Object.entries(data).filter(([key]) => keys.includes(key)));
}
