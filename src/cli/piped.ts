// What becomes of piped input: it is an argument, it follows a prompt, or it is left alone.
import fs from 'node:fs';
import { join } from 'node:path';
import type { Host } from '../context/host.js';
import { type Attachment, isMediaAttachment, toAttachment } from '../core/attachments.js';
import type { Data } from '../core/data.js';
import { Shape } from '../core/shape.js';
import { SkillError } from '../core/skill-error.js';
import { kebabCase } from '../core/text.js';
import type { SkillEntry } from '../discovery/entry.js';
import { type Input, inputSource, patienceMs, readInput, replayInput } from './input.js';
import { wasInputOpened } from './streams.js';

const inputName = 'standard input';
/** What stands in an argument for a picture or a PDF that was piped. */
const attachedText = '(the attached file)';

/** Standard input for one command line. */
export class PipedInput {
  /** The picture or the PDF that was piped, if any. */
  readonly attachments: Attachment[] = [];

  constructor(
    private readonly entry: SkillEntry,
    private readonly host: Host,
  ) {}

  /** What `-` stands for, as the value of this param. */
  async forHyphen(param: Shape | undefined): Promise<string> {
    const { bytes } = await readInput(this.host.signal);
    return this.toArgument(bytes, param);
  }

  /** For `-a -`. */
  async attach(): Promise<void> {
    const { bytes } = await readInput(this.host.signal);
    this.attachments.push(toAttachment(bytes, inputName, (message) => this.warn(message)));
  }

  /** Fills the one required param that `args` lack, if it takes text. */
  async fillMissing(args: Data): Promise<void> {
    const params = Shape.of(this.entry.params);
    const [name, ...others] = params.required.filter((key) => isMissing(key, args, params));
    if (name === undefined || others.length > 0) return;
    const param = params.property(name);
    const source = takesText(param) ? inputSource() : undefined;
    if (!source) return;
    const input = await readInput(this.host.signal, (length) => {
      // A slow pipe is nothing unusual. A program that started us may have forgotten the argument.
      if (length === 0 && source.kind === 'socket') {
        this.warn(`Waiting for standard input, since --${kebabCase(name)} was not given`);
      }
      return false;
    });
    const value = this.take(input, param);
    if (value !== undefined) args[name] = value;
  }

  /** The text that is to follow a prompt, if any comes in time. */
  async ifItComes(): Promise<string | undefined> {
    const source = inputSource();
    if (!source) return undefined;
    // A program may hold its socket open, to answer the skill's questions later.
    const shouldGiveUp = (length: number): boolean => length === 0 || source.kind === 'socket';
    const input = await readInput(this.host.signal, shouldGiveUp);
    if (!input.isComplete) {
      const what = input.bytes.length === 0 ? 'Nothing' : 'Nothing more';
      const advice = 'To wait for all of it, add -. To skip the wait, add </dev/null.';
      this.warn(`${what} came on standard input in ${patienceMs / 1000} s, so going on. ${advice}`);
    }
    const text = this.take(input, undefined);
    return this.attachments.length > 0 ? undefined : text;
  }

  /** Says that input was piped and nothing has read it. A loop's commands say so only once. */
  mentionIfUnused(): void {
    const { cache, logger } = this.host;
    if (wasInputOpened() || !logger.shows('warn')) return;
    const source = inputSource();
    if (!source || source.kind === 'socket' || this.mayHaveReadItself()) return;
    const reader = `${source.id} ${process.ppid}`;
    if (cache.read('notices', inputName) === reader) return;
    cache.write('notices', inputName, reader);
    this.warn('Standard input was not used. To use it, give - as an argument.');
  }

  /** Code can read the descriptor without opening `process.stdin`. */
  private mayHaveReadItself(): boolean {
    const texts = this.host.modules.textsBehind(this.entry.place.real);
    return texts.some((text) => /stdin|inherit|\(\s*0\s*[,)]/.test(text));
  }

  /** Input that nobody has asked for with `-`. If it is blank, there is none. */
  private take({ bytes, isComplete }: Input, param: Shape | undefined): string | undefined {
    if (bytes.length === 0) return undefined;
    const value = this.toArgument(bytes, param);
    const isText = this.attachments.length === 0 && !isFileParam(param);
    if (isComplete && isText) replayInput(bytes);
    return value.trim() === '' ? undefined : value;
  }

  private toArgument(bytes: Buffer, param: Shape | undefined): string {
    if (isFileParam(param)) return this.saved(bytes);
    const attachment = toAttachment(bytes, inputName, (message) => this.warn(message));
    if (!isMediaAttachment(attachment)) return attachment.text;
    if (!this.entry.isPrompt) {
      const message = `Standard input is ${attachment.mimeType}, and ${this.entry.name} takes text`;
      throw new SkillError('INVALID_ARGS', message);
    }
    this.attachments.push(attachment);
    return attachedText;
  }

  /** Gives the path of a file that holds the bytes, and lasts as long as the command. */
  private saved(bytes: Buffer): string {
    const { tmpdir } = process.getBuiltinModule('node:os');
    const folder = fs.mkdtempSync(join(tmpdir(), 'agent-apps-'));
    process.once('exit', () => fs.rmSync(folder, { recursive: true, force: true }));
    const file = join(folder, 'input');
    fs.writeFileSync(file, bytes);
    return file;
  }

  private warn(message: string): void {
    this.host.logger.log('warn', this.entry.name, message);
  }
}

function isMissing(name: string, args: Data, params: Shape): boolean {
  return !Object.hasOwn(args, name) && params.property(name).keyword('default') === undefined;
}

/** One of a few choices is not what a pipe would bring. */
function takesText({ types, choices }: Shape): boolean {
  return choices.length === 0 && (types.length === 0 || types.includes('string'));
}

export function isFileParam(param: Shape | undefined): boolean {
  return param?.allowsFormat('file') === true;
}
