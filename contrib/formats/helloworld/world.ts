import fs from 'node:fs';
import { dirname, join } from 'node:path';
import type { SourceFile } from 'agent-apps';
import { type Declaration, parse } from './parse.js';

export interface Letter {
  from: string;
  text: string;
}

export interface Receiver extends Declaration {
  /** What the store keeps of it: the symbols that it has learned, and its inbox. */
  learned: Map<string, string>;
  inbox: Letter[];
}

/** The receivers that a file can speak to. */
export class World {
  readonly receivers: Map<string, Receiver> = new Map();

  /** The declarations of the files in `vocabularies/` and beside it, then its own. */
  constructor(source: SourceFile) {
    const folders = [join(dirname(source.path), 'vocabularies'), dirname(source.path)];
    const others = folders
      .flatMap(filesIn)
      .filter((path) => path !== source.path)
      .flatMap((path) => source.read(path) ?? []);
    const documents = [
      ...others.map(parse).filter(({ faults }) => faults.errors === 0),
      parse(source),
    ];
    for (const { name, parent, identity, symbols } of documents.flatMap(
      ({ declarations }) => declarations,
    )) {
      const receiver = this.get(name);
      Object.assign(receiver, {
        parent: parent ?? receiver.parent,
        identity: identity || receiver.identity,
      });
      for (const [symbol, definition] of symbols) receiver.symbols.set(symbol, definition);
    }
  }

  /** To mention a receiver is to create it. */
  get(name: string): Receiver {
    if (!this.receivers.has(name))
      this.receivers.set(name, {
        name,
        identity: '',
        symbols: new Map(),
        learned: new Map(),
        inbox: [],
      });
    return this.receivers.get(name) as Receiver;
  }

  /** The receiver, then its ancestors. */
  chainOf(receiver: Receiver): Receiver[] {
    const chain = new Set([receiver]);
    for (const { parent } of chain) if (parent) chain.add(this.get(parent));
    return [...chain];
  }

  /** The nearest of the receiver and its ancestors that owns a symbol. */
  ownerOf(symbol: string, receiver: Receiver, skip = 0): Receiver | undefined {
    return this.chainOf(receiver)
      .slice(skip)
      .find((each) => definitionOf(symbol, each) !== undefined);
  }
}

export function definitionOf(symbol: string, { learned, symbols }: Receiver): string | undefined {
  return learned.get(symbol) || (symbols.get(symbol) ?? learned.get(symbol));
}

export function symbolsOf({ learned, symbols }: Receiver): string[] {
  return [...new Set([...symbols.keys(), ...learned.keys()])].sort();
}

function filesIn(folder: string): string[] {
  try {
    return fs
      .readdirSync(folder)
      .filter((name) => name.endsWith('.hw'))
      .sort()
      .map((name) => join(folder, name));
  } catch {
    return [];
  }
}
