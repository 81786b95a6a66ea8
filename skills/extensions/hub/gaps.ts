// What a package seems to have, but that installing it does not bring.
import { KiB } from '#core/limits';
import type { Content, Item } from './content.js';

const maxListed = 10;

/** Files that a git filter would replace on checkout, by how they start. */
const standIns = [
  {
    start: /^version https:\/\/(git-lfs|hawser)\.github\.com\/spec\/v1\r?\n(ext-.*\r?\n)*oid /,
    warning: 'Git LFS is not fetched, so these files are only pointers to their content',
  },
  {
    start: /^\/annex\/objects\/\w+-\S*-\S/,
    warning: 'git-annex is not fetched, so these files are only pointers to their content',
  },
  {
    start: /^\0GITCRYPT\0/,
    warning: 'git-crypt is not run, so these files stay encrypted',
  },
];

/** A warning for each kind of gap, with its paths. `content` is what was made of `items`. */
export function gapsIn(items: Map<string, Item>, content: Content, submodules: string[]): string[] {
  const gaps = [
    ...standIns.map(({ start, warning }) => ({ warning, paths: filesStarting(start, content) })),
    { warning: 'Submodules are not fetched, so these folders are missing', paths: submodules },
    {
      warning: 'These links lead to nothing that can be copied, so they are missing',
      paths: droppedLinks(items, content),
    },
  ];
  return gaps
    .filter(({ paths }) => paths.length > 0)
    .map(({ warning, paths }) => `${warning}: ${formatPaths(paths)}`);
}

function filesStarting(start: RegExp, content: Content): string[] {
  const files = [...content].filter(([, { bytes }]) =>
    start.test(bytes.toString('latin1', 0, KiB)),
  );
  return files.map(([path]) => path);
}

function droppedLinks(items: Map<string, Item>, content: Content): string[] {
  const copies = [...content.keys()];
  const isCopied = (link: string): boolean =>
    content.has(link) || copies.some((path) => path.startsWith(`${link}/`));
  return [...items.keys()].filter((path) => !isCopied(path));
}

function formatPaths(paths: string[]): string {
  // A line break or an escape sequence in a name could forge a part of the review.
  const listed = paths
    .slice(0, maxListed)
    .join(', ')
    .replace(/\p{Cc}/gu, ' ');
  return paths.length > maxListed ? `${listed} and ${paths.length - maxListed} more` : listed;
}
