// The two ends of a batch: what its arguments say to read, and where they say to write.
import fs from 'node:fs';
import { codePages } from '#core/code-pages';
import { statOf } from '#core/files';
import { resolvePath } from '#core/home';
import type { Call } from '#kernel/context/context';
import { assertMayUse } from './access.js';
import { type Format, type Input, type InputOptions, openFiles, openInput } from './input/input.js';
import { Signature } from './input/signature.js';
import type { Mapping } from './local-runner.js';
import { belongsTo } from './output/output.js';
import { badInput } from './row.js';

export interface EndArgs {
  input?: string;
  files?: string[];
  output?: string;
  resume: boolean;
  format?: Format;
  encoding?: string;
  separator?: string;
  decimal?: 'point' | 'comma';
}

const decimalMarks = { point: '.', comma: ',' } as const;
const encodings = ['utf-8', 'utf-16le', 'utf-16be', ...codePages.map(({ name }) => name)];

/** Only then are the standard streams the batch's to use. */
export function isCommand({ requester, isOutermost, host }: Call): boolean {
  const isOwners = requester.kind === 'person' && isOutermost;
  return isOwners && host.ownsProcess && !host.server && !host.session;
}

/** The absolute path of the output, if that is a file. */
export async function outputFileOf(ctx: Call, args: EndArgs): Promise<string | undefined> {
  const { input = '-', output = '-', resume } = args;
  if (output === '-') {
    if (resume) throw badInput('--resume needs the --output of the batch to go on with');
    return undefined;
  }
  await assertMayUse(ctx, 'file-write', output);
  if (resume) await assertMayUse(ctx, 'file-read', output);
  if (/\.(xlsx?|ods|numbers)$/i.test(output)) {
    throw badInput(`${output} would be a workbook`, 'Give a name that ends in .csv or .jsonl.');
  }
  const file = resolvePath(ctx.cwd, output, ctx.env);
  if (statOf(file)?.isDirectory()) throw badInput(`${output} is a folder`);
  const source = input === '-' ? undefined : resolvePath(ctx.cwd, input, ctx.env);
  if (isSameFile(file, source)) {
    throw badInput(`${output} is the input, which the results would overwrite`);
  }
  return file;
}

/** Without a `source`, it is compared with standard input. */
function isSameFile(file: string, source: string | undefined): boolean {
  if (!statOf(file)?.isFile() || (source && !statOf(source))) return false;
  const options = { bigint: true } as const;
  const written = fs.statSync(file, options);
  const read = source ? fs.statSync(source, options) : fs.fstatSync(0, options);
  return written.dev === read.dev && written.ino === read.ino;
}

export async function inputOf(
  ctx: Call,
  { input, files = [], format, encoding, separator, decimal }: EndArgs,
  { entry, sharedArgs }: Mapping,
  outputFile: string | undefined,
): Promise<Input> {
  const { cwd, env } = ctx;
  if (encoding && !encodings.includes(encoding.toLowerCase())) {
    throw badInput(`${encoding} is not a known encoding`, `Give one of ${encodings.join(', ')}.`);
  }
  const options: InputOptions = {
    cwd,
    env,
    format,
    encoding,
    separator,
    decimal: decimal && decimalMarks[decimal],
    signature: new Signature(entry, sharedArgs),
    assertReadable: (path) => assertMayUse(ctx, 'file-read', path),
    isOutput: (path) => !!outputFile && belongsTo(outputFile, resolvePath(cwd, path, env)),
    warn: (message) => ctx.log.warn(message),
  };
  if (files.length > 0) {
    const paths = input === undefined ? files : [input, ...files];
    return openFiles(paths, paths.join(' '), options);
  }
  if (input !== undefined && input !== '-') return openInput(input, options);
  if (!isCommand(ctx) || (input === undefined && process.stdin.isTTY)) {
    throw badInput('There are no rows to read', 'Give a file or a glob as --input.');
  }
  return openInput('-', options);
}
