// What the library's skills may use of the kernel, as `#kernel`. Unlike `index.ts`, none of it is a promise to users.
export * from './api.js';
export { asWritten } from './cascade/interpolate.js';
export type { Level } from './cascade/layers.js';
export { originOf, originsOf } from './cascade/origins.js';
export type { Plan } from './cascade/planner.js';
export { suspectKeys } from './cascade/settings.js';
export { argumentsFrom } from './cli/arguments.js';
export { runLine } from './cli/command.js';
export { createFlags, runtimeFlags } from './cli/flags.js';
export { main } from './cli/main.js';
export { printError } from './cli/print.js';
export { show } from './cli/show.js';
export { formatColumns, formatTable } from './cli/table.js';
export { type AnyContext, Call, type Intercept, Step } from './context/context.js';
export { dryRun, isPure } from './context/dry-run.js';
export { Host, type Resource, type Server } from './context/host.js';
export { authorize, createCall, invoke, invokeStep } from './context/invoke.js';
export type { Recorder, Run, Span } from './context/run.js';
export { Snapshot } from './context/snapshot.js';
export type { Requester, Start } from './context/start.js';
export { type Demand, suppliedSkills } from './context/supplies.js';
export * from './core/data.js';
export { digestOf } from './core/digest.js';
export * from './core/duration.js';
export {
  abortError,
  codeOf,
  type ErrorCode,
  messageOf,
  type SkillErrorOptions,
} from './core/errors.js';
export * from './core/files.js';
export * from './core/glob.js';
export { type Env, homeFolder, resolvePath } from './core/home.js';
export { Html } from './core/html.js';
export { lazy, requireOwn } from './core/lazy.js';
export * from './core/limits.js';
export * from './core/near.js';
export * from './core/path-expression.js';
export * from './core/peers.js';
export { isSecretName } from './core/secrets.js';
export * from './core/signals.js';
export * from './core/text.js';
export * from './core/tool-patterns.js';
export { invalidSkill, SkillEntry, type SkillFunction } from './discovery/entry.js';
export { isValidName, lineOfKey, toValidName } from './discovery/header.js';
export { packageFolder, version } from './discovery/library.js';
export { loadFunction } from './discovery/load.js';
export { isSkillFile, readHeader } from './discovery/read.js';
export { isName } from './discovery/refs.js';
export { scanFolder } from './discovery/scan.js';
export { foldersOf, packagesFolder, packagesIn, portableFolders } from './discovery/search-path.js';
export { Watch } from './discovery/watch.js';
export { repairYaml } from './discovery/yaml.js';
export { assertValid, place as placeDiagnostics } from './formats/source.js';
export type * from './formats/types.js';
export { openWorkflow, type Workflow } from './formats/workflow.js';
export { isTerminal, paint, printable, showStatus, waitBriefly, write } from './log/output.js';
export { toFailure } from './modules/failure.js';
export { keyOf, parseJavaScript } from './modules/syntax.js';
export { coerce, coerceDeep, losesDigits } from './schema/coerce.js';
export { type Fault, invalidArgs, listFaults } from './schema/faults.js';
export { Shape } from './schema/shape.js';
export type { Validator } from './schema/validators.js';
export type * from './types.js';
