import type { Graph } from 'agent-apps';
import type { Program } from './program.js';
import { type Entry, type Nested, referenceOf, settingOf } from './syntax.js';

/** The edges that lead to whichever node comes next. */
type LooseEnds = { from: string; label?: string; dashed?: boolean }[];

/**
 * The steps in the order in which they can run: those of the part that is asked for, or of every
 * pipeline and intent.
 */
export function graphOf(program: Program): Graph {
  const part = program.source.part ? program.start : undefined;
  const blocks = part
    ? [part]
    : ['trigger', 'intent', 'pipeline'].flatMap((type) => program.all(type));
  return new GraphBuilder(program, new Set(blocks)).build();
}

class GraphBuilder {
  private readonly nodes = new Map<string, Graph['nodes'][number]>();
  private readonly edges: Graph['edges'] = [];
  /** For each name of a step, the first block that has one of that name. */
  private readonly firstOwners = new Map<string, Nested>();

  constructor(
    private readonly program: Program,
    /** The blocks to draw. It grows as they turn out to use others. */
    private readonly blocks: Set<Nested>,
  ) {}

  build(): Graph {
    for (const block of this.blocks) {
      const ends = this.addNode(idOf(block), block, []);
      this.addSequence(block.entries, ends, block);
    }
    const distinctEdges = new Map(
      this.edges.map((edge) => [`${edge.from}\n${edge.to}\n${edge.label}`, edge]),
    );
    return { nodes: [...this.nodes.values()], edges: [...distinctEdges.values()] };
  }

  private addNode(id: string, block: Nested, ends: LooseEnds): LooseEnds {
    const target = referenceOf(settingOf(block.entries, 'use', 'run', 'execute'));
    this.nodes.set(id, { id, kind: target?.type === 'agent' ? 'prompt' : 'code' });
    for (const end of ends) this.edges.push({ ...end, to: id });
    const callee = target && this.program.find(target.type, target.name);
    if (callee?.type === 'pipeline' || callee?.type === 'intent') {
      this.blocks.add(callee);
      this.edges.push({ from: id, to: idOf(callee) });
    }
    return [{ from: id }];
  }

  private addSequence(entries: Entry[], ends: LooseEnds, owner: Nested): LooseEnds {
    return entries.reduce((endsSoFar, entry) => this.addEntry(entry, endsSoFar, owner), ends);
  }

  private addEntry(entry: Entry, ends: LooseEnds, owner: Nested): LooseEnds {
    const endsIf = (label: string): LooseEnds =>
      ends.map(({ from }) => ({ from, label, dashed: true }));
    switch (entry.kind) {
      case 'branch':
        return entry.cases.flatMap(([label, body]) => this.addEntry(body, endsIf(label), owner));
      case 'if':
        return [
          ...this.addSequence(entry.entries, endsIf('if'), owner),
          ...this.addSequence(entry.otherwise, endsIf('else'), owner),
        ];
      case 'loop':
      case 'for':
        return this.addLoop(entry.entries, ends, owner);
      case 'nested':
        return this.addNested(entry, ends, owner);
      default:
        return ends;
    }
  }

  private addLoop(body: Entry[], ends: LooseEnds, owner: Nested): LooseEnds {
    const edgesBefore = this.edges.length;
    const bodyEnds = this.addSequence(body, ends, owner);
    const firstNode = this.edges[edgesBefore]?.to;
    if (firstNode) {
      for (const { from } of bodyEnds) {
        this.edges.push({ from, to: firstNode, label: 'again', dashed: true });
      }
    }
    return bodyEnds;
  }

  private addNested(block: Nested, ends: LooseEnds, owner: Nested): LooseEnds {
    const { type, name, entries } = block;
    if (type === 'parallel') return entries.flatMap((entry) => this.addEntry(entry, ends, owner));
    if (type === 'case' || type === 'pipeline') return this.addSequence(entries, ends, owner);
    if (type !== 'step') return ends;
    // Two pipelines may each have a step of one name.
    if (!this.firstOwners.has(name)) this.firstOwners.set(name, owner);
    const id = this.firstOwners.get(name) === owner ? name : `${owner.name}/${name}`;
    return this.addNode(id, block, ends);
  }
}

function idOf({ type, name }: Nested): string {
  return type === 'intent' ? name : `${type} ${name}`;
}
