// Choosing files, and making them ready to send.
import type { JSX } from 'preact';
import { useRef } from 'preact/hooks';
import type { Problem } from '../actions.js';
import type { Upload } from '../uploads.js';

/** Without a param, it is an attachment. */
export interface ChosenFile {
  file: File;
  param?: string;
}

export interface FileChoice {
  files: ChosenFile[];
  setFiles(files: ChosenFile[]): void;
}

const KiB = 1024;
const MiB = KiB * KiB;
/** The server has the same limit. It is checked here too, so that a huge file is never read. */
const maxBytes = 50 * MiB;

/** Rejects with a `Problem`. */
export async function encodeFiles(files: ChosenFile[]): Promise<Upload[]> {
  const total = files.reduce((sum, { file }) => sum + file.size, 0);
  if (total > maxBytes) {
    const names = files.map(({ file }) => file.name).join(', ');
    const message = `${names}: ${size(total)} is over the limit of ${size(maxBytes)} for one run`;
    throw { code: 'LIMIT', message } satisfies Problem;
  }
  return Promise.all(
    files.map(async ({ file, param }) => ({ name: file.name, param, data: await base64Of(file) })),
  );
}

function base64Of(file: File): Promise<string> {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(String(reader.result).replace(/^data:([^,]*,)?/, ''));
    reader.onerror = () => {
      const hint = 'If it has changed since you chose it, choose it again.';
      reject({ code: 'INVALID_ARGS', message: `${file.name} cannot be read`, hint });
    };
    reader.readAsDataURL(file);
  });
}

function size(bytes: number): string {
  if (bytes < KiB) return `${bytes} bytes`;
  return bytes < MiB ? `${Math.round(bytes / KiB)} KiB` : `${Number((bytes / MiB).toFixed(1))} MiB`;
}

/** The handlers of a form that attaches the files which are dropped on it or pasted into it. */
export function takingFiles({ files, setFiles }: FileChoice): {
  onDragOver(event: DragEvent): void;
  onDrop(event: DragEvent): void;
  onPaste(event: ClipboardEvent): void;
} {
  const take = (event: Event, transfer: DataTransfer | null): void => {
    if (!transfer?.files.length) return;
    event.preventDefault();
    setFiles([...files, ...Array.from(transfer.files, (file) => ({ file }))]);
  };
  return {
    onDragOver(event) {
      if (event.dataTransfer?.types.includes('Files')) event.preventDefault();
    },
    onDrop: (event) => take(event, event.dataTransfer),
    onPaste(event) {
      // A spreadsheet copies its cells both as text and as a picture, and the text is meant.
      if (!event.clipboardData?.types.includes('text/plain')) take(event, event.clipboardData);
    },
  };
}

export function FilePicker({
  title,
  param,
  isMultiple,
  files,
  setFiles,
}: FileChoice & { title: string; param?: string; isMultiple: boolean }): JSX.Element {
  const input = useRef<HTMLInputElement>(null);
  const add = (): void => {
    const field = input.current as HTMLInputElement;
    const added = Array.from(field.files ?? [], (file) => ({ file, param }));
    const others = isMultiple ? files : files.filter((other) => other.param !== param);
    setFiles([...others, ...added]);
    // Choosing the same file again would otherwise be no change.
    field.value = '';
  };
  return (
    <>
      <input ref={input} type="file" hidden multiple={isMultiple} onChange={add} />
      <button
        type="button"
        aria-label={param && `${title} ${param}`}
        onClick={() => input.current?.click()}
      >
        {title}…
      </button>
    </>
  );
}

export function FileChips({
  param,
  files,
  setFiles,
}: FileChoice & { param?: string }): JSX.Element | null {
  const shown = files.filter((chosen) => chosen.param === param);
  if (shown.length === 0) return null;
  return (
    <ul class="chips">
      {shown.map((chosen, index) => (
        <li key={index}>
          {chosen.file.name} <small>{size(chosen.file.size)}</small>
          <button
            type="button"
            aria-label={`Remove ${chosen.file.name}`}
            onClick={() => setFiles(files.filter((other) => other !== chosen))}
          >
            ×
          </button>
        </li>
      ))}
    </ul>
  );
}
