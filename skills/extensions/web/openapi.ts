import type { Schema } from 'agent-apps';
import { type Data, isMap, own } from '#core/data';
import { Shape } from '#core/shape';
import type { Snapshot } from '#kernel/context/snapshot';
import type { Handler } from '../dispatch/index.js';
import type { WebRoute } from './settings.js';

/** `:name`, with any `{pattern}` and `?` after it. */
const pathParam = /:(\w+)(?:\{.*?\}(?=\/|\?|$))?\??/g;

const errorSchema = {
  type: 'object',
  properties: {
    error: {
      type: 'object',
      properties: { code: { type: 'string' }, message: { type: 'string' }, id: { type: 'string' } },
      required: ['code', 'message', 'id'],
    },
  },
};

/** The routes as an OpenAPI 3.1 document, whose schemas are JSON Schema as the skills' are. */
export function openApiOf(
  routes: (WebRoute & { handler: Handler })[],
  { project }: Snapshot,
  isGuarded: boolean,
): Data {
  const paths: Record<string, Data> = {};
  const schemas: Data = { Error: errorSchema };
  const ids = new Set<string>();
  for (const route of routes) {
    const { entry } = route.handler;
    const name = route.name ?? entry.name;
    const operationId = ids.has(name) ? `${name}-${ids.size + 1}` : name;
    ids.add(operationId);
    const path = route.path.replace(pathParam, '{$1}');
    paths[path] = {
      ...paths[path],
      [route.method.toLowerCase()]: {
        operationId,
        summary: entry.header.description || undefined,
        ...inputsOf(route, embeddedSchema(entry, 'params', schemas)),
        responses: {
          200: successOf(embeddedSchema(entry, 'returns', schemas)),
          default: response('A failure', { $ref: '#/components/schemas/Error' }),
        },
        security: isGuarded && !route.public ? [{ bearer: [] }] : undefined,
      },
    };
  }
  const info = {
    title: project.name,
    description: project.description || undefined,
    version: String(project.metadata.version ?? '0'),
  };
  const securitySchemes = isGuarded ? { bearer: { type: 'http', scheme: 'bearer' } } : undefined;
  return { openapi: '3.1.0', info, paths, components: { schemas, securitySchemes } };
}

/**
 * A skill's schema, to be put within the document. Its references start at its own root, so one
 * that has any is also added to `components`, and they are made to point there.
 */
function embeddedSchema(
  { name, metadata }: Handler['entry'],
  key: 'params' | 'returns',
  components: Data,
): Schema | undefined {
  if (!isMap(metadata[key])) return undefined;
  const id = `${name}.${key}`;
  const text = JSON.stringify(metadata[key]);
  const schema = JSON.parse(text.replaceAll('"$ref":"#', `"$ref":"#/components/schemas/${id}`));
  if (text.includes('"$ref":"#')) components[id] = schema;
  return schema;
}

function inputsOf({ path, method }: WebRoute, params: Schema | undefined): Data {
  const inPath = [...path.matchAll(pathParam)].map(([, name]) => name as string);
  const { propertyNames, required } = Shape.of(params);
  const outsidePath = propertyNames.filter((name) => !inPath.includes(name));
  const schemaOf = (name: string): unknown => own(params?.properties, name) ?? {};
  const parameters = inPath.map((name) => ({
    name,
    in: 'path',
    required: true,
    schema: schemaOf(name),
  }));
  if (method === 'GET' || method === 'DELETE') {
    const inQuery = outsidePath.map((name) => ({
      name,
      in: 'query',
      required: required.includes(name),
      schema: schemaOf(name),
    }));
    return { parameters: [...parameters, ...inQuery] };
  }
  const properties = Object.fromEntries(outsidePath.map((name) => [name, schemaOf(name)]));
  const schema = {
    type: 'object',
    properties,
    required: required.filter((name) => outsidePath.includes(name)),
  };
  const content = {
    'application/json': { schema },
    'application/x-www-form-urlencoded': { schema },
  };
  return {
    parameters,
    requestBody:
      outsidePath.length > 0 ? { required: schema.required.length > 0, content } : undefined,
  };
}

function successOf(returns: Schema | undefined): Data {
  if (!returns) return { description: 'The result: text as text/plain, anything else as JSON' };
  return response('The result', returns, returns.type === 'string' ? 'text/plain' : undefined);
}

function response(description: string, schema: Schema, type = 'application/json'): Data {
  return { description, content: { [type]: { schema } } };
}
