// A module that calls `$super` wraps the skill that it shadows, and need not repeat its header.
import { type Data, textsOf } from '../core/data.js';
import type { Header } from './header.js';

/** The keys that say how the runtime should treat a skill, whatever a wrapper adds to it. */
const inheritedKeys = [
  'supplies',
  'needs-env',
  'needs-key',
  'project',
  'lasting',
  'started-by',
  'always',
];
/** These tags are promises about what the code does, which only its own author can make. */
const promises = ['pure', 'confined', 'transparent'];

/** Whether a wrapper adds nothing at all: no code, and no header that differs. */
export function isPassThrough(wrapper: Header, wrapped: Header): boolean {
  if (wrapper.callsSuper !== 'and nothing else' || wrapper.computed) return false;
  const {
    name: _name,
    description: _description,
    metadata: _metadata,
    ejected: _ejected,
    ...rest
  } = wrapper.frontmatter;
  return isSubset(rest, wrapped.frontmatter) && isSubset(metadataOf(wrapper), metadataOf(wrapped));
}

/** A wrapper's header, with what it leaves out taken from the skill that it wraps. */
export function inheritHeader(wrapper: Header, wrapped: Header): Header {
  const description = wrapper.description || wrapped.description;
  const inherited = metadataOf(wrapped);
  const takesSameArguments = wrapper.callsSuper !== 'with other arguments';
  const keys = takesSameArguments ? [...inheritedKeys, 'params'] : inheritedKeys;
  const metadata = Object.fromEntries(
    Object.entries(inherited).filter(([key]) => keys.includes(key)),
  );
  const tags = textsOf(inherited.tags).filter((tag) => !promises.includes(tag));
  if (tags.length > 0) metadata.tags = tags;
  Object.assign(metadata, metadataOf(wrapper));
  if (Object.keys(metadata).length === 0) return { ...wrapper, description };
  return { ...wrapper, description, frontmatter: { ...wrapper.frontmatter, metadata } };
}

function metadataOf({ frontmatter }: Header): Data {
  return (frontmatter.metadata ?? {}) as Data;
}

function isSubset(part: Data, whole: Data): boolean {
  return Object.keys(part).every((key) => JSON.stringify(part[key]) === JSON.stringify(whole[key]));
}
