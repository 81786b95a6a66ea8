import fs from 'node:fs';
import { dirname, join } from 'node:path';
import type { SourceFile } from 'agent-apps';
import { unique } from '../shared/values.js';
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

  /** Reads the declarations of the files in `vocabularies/` and beside the source, then its own. */
  constructor(source: SourceFile) {
    const folders = [join(dirname(source.path), 'vocabularies'), dirname(source.path)];
    const neighbours = folders
      .flatMap(filesIn)
      .filter((path) => path !== source.path)
      .flatMap((path) => source.read(path) ?? []);
    const documents = [
      ...neighbours.map(parse).filter(({ faults }) => faults.errors === 0),
      parse(source),
    ];
    const declarations = documents.flatMap((document) => document.declarations);
    for (const { name, parent, identity, symbols } of declarations) {
      const receiver = this.get(name);
      if (parent) receiver.parent = parent;
      if (identity) receiver.identity = identity;
      for (const [symbol, definition] of symbols) receiver.symbols.set(symbol, definition);
    }
  }

  /** To mention a receiver is to create it. */
  get(name: string): Receiver {
    if (!this.receivers.has(name)) {
      this.receivers.set(name, {
        name,
        identity: '',
        symbols: new Map(),
        learned: new Map(),
        inbox: [],
      });
    }
    return this.receivers.get(name) as Receiver;
  }

  /** The receiver, then its ancestors. */
  chainOf(receiver: Receiver): Receiver[] {
    const chain = new Set([receiver]);
    for (const { parent } of chain) {
      if (parent) chain.add(this.get(parent));
    }
    return [...chain];
  }

  /** The nearest of the receiver and its ancestors that owns a symbol. */
  ownerOf(
    symbol: string,
    receiver: Receiver,
    { ancestorsOnly = false } = {},
  ): Receiver | undefined {
    const chain = this.chainOf(receiver);
    const candidates = ancestorsOnly ? chain.slice(1) : chain;
    return candidates.find((candidate) => definitionOf(symbol, candidate) !== undefined);
  }
}

/** A definition that has been learned comes before the declared one, unless it is empty. */
export function definitionOf(symbol: string, { learned, symbols }: Receiver): string | undefined {
  return learned.get(symbol) || (symbols.get(symbol) ?? learned.get(symbol));
}

export function symbolsOf({ learned, symbols }: Receiver): string[] {
  return unique([...symbols.keys(), ...learned.keys()]).sort();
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
