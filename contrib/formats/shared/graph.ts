export type Next = (id: string) => readonly string[];

/** Edges as a function from a node to those that it leads to. */
export function nextOf(edges: { from: string; to: string }[]): Next {
  const targets = new Map<string, string[]>();
  for (const { from, to } of edges) {
    if (!targets.has(from)) targets.set(from, []);
    targets.get(from)?.push(to);
  }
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

/**
 * A cycle, which starts and ends with the same node. It does not recurse, since a chain may be
 * long.
 */
export function findCycle(ids: Iterable<string>, next: Next): string[] | undefined {
  const states = new Map<string, 'open' | 'done'>();
  for (const first of ids) {
    if (states.has(first)) continue;
    const trail = [{ id: first, edgesTaken: 0 }];
    for (let last = trail.at(-1); last; last = trail.at(-1)) {
      const target = next(last.id)[last.edgesTaken++];
      if (target === undefined) {
        states.set(last.id, 'done');
        trail.pop();
        continue;
      }
      states.set(last.id, 'open');
      if (states.get(target) === 'open') {
        const path = trail.map(({ id }) => id);
        return [...path.slice(path.indexOf(target)), target];
      }
      if (!states.has(target)) trail.push({ id: target, edgesTaken: 0 });
    }
  }
  return undefined;
}
