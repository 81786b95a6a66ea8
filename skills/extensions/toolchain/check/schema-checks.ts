import { SkillError, type Validator } from 'agent-apps';
import { isMap } from '#core/data';
import { messageOf } from '#core/errors';
import { type Fault, listFaults } from '#core/faults';
import type { Host } from '#kernel/context/host';
import { type Example, examplesOf, nameOf } from '../examples/example.js';
import type { Findings } from './diagnostics.js';

interface Validators {
  params: Validator | undefined;
  returns: Validator | undefined;
}

export function checkSchemasAndExamples(findings: Findings, host: Host): void {
  const validators = {
    params: compileSchema(findings, 'params', host),
    returns: compileSchema(findings, 'returns', host),
  };
  try {
    for (const example of examplesOf(findings.entry, host)) {
      const faults = faultsOf(example, validators);
      if (faults.length === 0) continue;
      const details = listFaults(faults).replace(/\s+/g, ' ');
      const message = `The example ${nameOf(example)} does not match the schemas:${details}`;
      findings.add('invalid-example', { key: 'examples' }, message);
    }
  } catch (error) {
    if (!(error instanceof SkillError)) throw error;
    findings.addError('invalid-example', error);
  }
}

/** The validator of one of a skill's schemas. A schema that is not valid is reported instead. */
function compileSchema(
  findings: Findings,
  key: keyof Validators,
  host: Host,
): Validator | undefined {
  const { entry } = findings;
  const schema = entry.metadata[key];
  if (schema === undefined || schema === null) return undefined;
  // Other runtimes use these keys for other things.
  if (entry.isPortable && !isMap(schema)) return undefined;
  try {
    return host.validators.for(schema, key === 'params' ? 'input' : 'output');
  } catch (error) {
    const message = `${key} is not a valid JSON Schema: ${messageOf(error)}`;
    findings.add('invalid-schema', { key }, message);
    return undefined;
  }
}

function faultsOf(example: Example, { params, returns }: Validators): Fault[] {
  // An example that expects an error may have wrong arguments on purpose.
  const argumentFaults = example.error ? [] : params?.(example.args).faults;
  const resultFaults = 'result' in example ? returns?.(example.result).faults : [];
  return [...(argumentFaults ?? []), ...(resultFaults ?? [])];
}
