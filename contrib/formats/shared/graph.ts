export type Next = (id: string) => readonly string[];

/** Edges as a function from a node to those that it leads to. */
export function nextOf(edges: { from: string; to: string }[]): Next {
  const targets = new Map<string, string[]>();
  for (const { from, to } of edges) if (!targets.get(from)?.push(to)) targets.set(from, [to]);
  return (id) => targets.get(id) ?? [];
}

/** The starts, and all that they lead to, nearest first. */
export function* reachable(starts: Iterable<string>, next: Next): Generator<string> {
  const seen = new Set(starts);
  for (const id of seen) {
    yield id;
    for (const target of next(id)) seen.add(target);
  }
}

/** A cycle, which starts and ends with the same node. It does not recurse, since a chain may be long. */
export function findCycle(ids: Iterable<string>, next: Next): string[] | undefined {
  const states = new Map<string, 'open' | 'done'>();
  for (const first of ids) {
    const trail = states.has(first) ? [] : [{ id: first, taken: 0 }];
    for (let last = trail.at(-1); last; last = trail.at(-1)) {
      const target = next(last.id)[last.taken++];
      states.set(last.id, target === undefined ? 'done' : 'open');
      if (target === undefined) trail.pop();
      else if (!states.has(target)) trail.push({ id: target, taken: 0 });
      else if (states.get(target) === 'open')
        return [
          ...trail.slice(trail.findIndex(({ id }) => id === target)).map(({ id }) => id),
          target,
        ];
    }
  }
  return undefined;
}
