// Finds the arguments that a skill's `params` declare to be secret.
import { isMap, own } from './data.js';

/** A schema may refer to itself, so a walk has to stop somewhere. */
const maxDepth = 16;

type Replace = (secret: unknown) => unknown;

/** Whether any part of a schema has `format: password` or `writeOnly: true`. */
export function declaresSecrets(schema: unknown, depth = 0): boolean {
  if (typeof schema !== 'object' || schema === null || depth > 2 * maxDepth) return false;
  return isSecret(schema) || Object.values(schema).some((part) => declaresSecrets(part, depth + 1));
}

/** A copy of the arguments, with what `replace` gives in the place of each secret one. */
export function replaceSecrets(params: unknown, args: unknown, replace: Replace): unknown {
  function walk(declared: unknown[], value: unknown, depth: number): unknown {
    if (value === undefined || declared.length === 0 || depth > maxDepth) return value;
    const schemas = [...new Set(declared.flatMap((schema) => branchesOf(schema, params)))];
    if (schemas.some(isSecret)) return replace(value);
    const walkMember = (member: unknown, key: string | number): unknown => {
      const memberSchemas = schemas.map((schema) => memberSchemaOf(schema, key)).filter(isMap);
      return walk(memberSchemas, member, depth + 1);
    };
    if (Array.isArray(value)) return value.map(walkMember);
    if (!isMap(value)) return value;
    const members = Object.entries(value).map(([key, member]) => [key, walkMember(member, key)]);
    return Object.fromEntries(members);
  }
  return walk([params], args, 0);
}

/** The texts and numbers within the secret arguments, as text. */
export function secretsIn(params: unknown, args: unknown): string[] {
  const secrets: unknown[] = [];
  replaceSecrets(params, args, (secret) => secrets.push(secret));
  return secrets.flatMap((secret) => leavesOf(secret));
}

function leavesOf(value: unknown, depth = 0): string[] {
  if (typeof value === 'string' || typeof value === 'number') return [String(value)];
  if (typeof value !== 'object' || value === null || depth > maxDepth) return [];
  return Object.values(value).flatMap((member) => leavesOf(member, depth + 1));
}

function isSecret(schema: unknown): boolean {
  return own(schema, 'format') === 'password' || own(schema, 'writeOnly') === true;
}

/** A schema, with all that it is composed of. A value that may be secret is taken to be. */
function branchesOf(schema: unknown, root: unknown, branches = new Set<unknown>()): unknown[] {
  if (isMap(schema) && !branches.has(schema)) {
    branches.add(schema);
    const { allOf, anyOf, oneOf, then, else: otherwise, $ref } = schema;
    const parts = [allOf, anyOf, oneOf, then, otherwise, targetOf($ref, root)].flat();
    for (const part of parts) branchesOf(part, root, branches);
  }
  return [...branches];
}

function targetOf(ref: unknown, root: unknown): unknown {
  if (typeof ref !== 'string' || !ref.startsWith('#')) return undefined;
  const keys = ref.split('/').slice(1);
  return keys.reduce((holder, key) => own(holder, key), root);
}

function memberSchemaOf(schema: unknown, key: string | number): unknown {
  if (typeof key === 'string') {
    return own(own(schema, 'properties'), key) ?? own(schema, 'additionalProperties');
  }
  const items = own(schema, 'items');
  if (Array.isArray(items)) return items[key];
  return own(own(schema, 'prefixItems'), key) ?? items;
}
