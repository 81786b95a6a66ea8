// The maps of a context that a skill shares with others. A worker gets a copy of one when it first
// uses it, and sends its changes back before each call that it makes, and at its end.
import { isDeepStrictEqual } from 'node:util';
import { deserialize, serialize } from 'node:v8';
import type { SkillError } from 'agent-apps';
import { isMap } from '#core/data';
import {
  type Packed,
  type PackedError,
  pack,
  packError,
  setMember,
  setUnreadable,
  unpack,
} from './packing.js';

export type ScopeName = 'config' | 'locals' | 'nonlocals' | 'globals' | 'project.metadata';

type Key = string | symbol;
type Scope = Record<Key, unknown>;

/** One key of a scope. With neither a value nor an error, it has been deleted. */
export interface Member {
  name: string;
  /** The key is `Symbol.for(name)`, as that of a slot is. */
  isSymbol: boolean;
  value?: Packed;
  /** Why it cannot be copied. Reading it throws this. */
  error?: PackedError;
}

export function membersOf(scope: object, scopeName: ScopeName): Member[] {
  return sharedKeysOf(scope).map((key) => {
    const member = memberFor(key);
    try {
      const value = (scope as Scope)[key];
      return { ...member, value: pack(value, `ctx.${scopeName}.${member.name}`, { exact: true }) };
    } catch (error) {
      return { ...member, error: packError(error as SkillError) };
    }
  });
}

export function applyMembers(scope: object, scopeName: ScopeName, members: Member[]): void {
  // A value in another scope may also be the caller's, which must not see it change.
  const store = scopeName === 'globals' ? storeInPlace : setMember;
  for (const member of members) {
    const key = keyOf(member);
    if (member.value) store(scope as Scope, key, unpack(member.value));
    else if (member.error) setUnreadable(scope, key, member.error);
    else Reflect.deleteProperty(scope, key);
  }
}

function storeInPlace(scope: Scope, key: Key, value: unknown): void {
  const present = isReadable(scope, key) ? scope[key] : undefined;
  const isRefilled = !Object.isFrozen(present) && refill(present, value);
  if (!isRefilled) setMember(scope, key, value);
}

/** A worker's copy of a scope. */
export class ScopeCopy {
  /** What each key held when it was last the same on both sides. */
  private readonly agreed = new Map<Key, unknown>();

  constructor(
    private readonly name: ScopeName,
    readonly data: Scope = {},
  ) {}

  /** Takes in the runtime's members, but for those that the skill has changed meanwhile. */
  update(members: Member[]): void {
    const changedKeys = new Set(this.changes().map(keyOf));
    const presentKeys = new Set(members.map(keyOf));
    const deleted = [...this.agreed.keys()].filter((key) => !presentKeys.has(key)).map(memberFor);
    for (const member of [...members, ...deleted]) {
      const key = keyOf(member);
      if (changedKeys.has(key) || (member.value && this.isAgreed(key, member.value))) continue;
      applyMembers(this.data, this.name, [member]);
      this.agree(member);
    }
  }

  /** The skill's changes since they were last taken. */
  takeChanges(): Member[] {
    const changes = this.changes();
    for (const member of changes) this.agree(member);
    return changes;
  }

  /** What the skill has stored and cannot be copied, such as a connection. It stays here. */
  uncopied(): Scope {
    const members = membersOf(this.data, this.name).filter(({ error }) => error);
    const keys = members.map(keyOf).filter((key) => isReadable(this.data, key));
    return Object.fromEntries(keys.map((key) => [key, this.data[key]]));
  }

  private changes(): Member[] {
    const changed = membersOf(this.data, this.name).filter(
      (member) => member.value && !this.isAgreed(keyOf(member), member.value),
    );
    const deleted = [...this.agreed.keys()].filter((key) => !Object.hasOwn(this.data, key));
    return [...changed, ...deleted.map(memberFor)];
  }

  private isAgreed(key: Key, packed: Packed): boolean {
    return this.agreed.has(key) && isDeepStrictEqual(this.agreed.get(key), unpack(packed));
  }

  private agree(member: Member): void {
    if (member.value) this.agreed.set(keyOf(member), unpack(deserialize(serialize(member.value))));
    else this.agreed.delete(keyOf(member));
  }
}

/** Another process knows no symbol but those of `Symbol.for`. */
function sharedKeysOf(scope: object): Key[] {
  return Reflect.ownKeys(scope).filter((key) => typeof key === 'string' || Symbol.keyFor(key));
}

function memberFor(key: Key): Member {
  if (typeof key === 'string') return { name: key, isSymbol: false };
  return { name: Symbol.keyFor(key) as string, isSymbol: true };
}

function keyOf({ name, isSymbol }: Member): Key {
  return isSymbol ? Symbol.for(name) : name;
}

/** Changes a list or a map in place, since the skill may be holding on to it. */
function refill(present: unknown, value: unknown): boolean {
  if (Array.isArray(present) && Array.isArray(value)) {
    present.length = 0;
  } else if (isMap(present) && isMap(value)) {
    for (const key of Object.keys(present)) delete present[key];
  } else {
    return false;
  }
  Object.defineProperties(present, Object.getOwnPropertyDescriptors(value as object));
  return true;
}

function isReadable(scope: object, key: Key): boolean {
  return Object.getOwnPropertyDescriptor(scope, key)?.get === undefined;
}
