import { own } from '#core/data';
import type { AnyContext } from '#kernel/context/context';
import { isLoadable, loaderName, openFolderOf } from '../../pipeline/loading.js';
import type { Message } from './loop/conversation.js';

/** A conversation that goes on may still read the files of the skills that it has loaded. */
export function reopenLoadedFolders({ call }: AnyContext): void {
  const messages = (call.start.turn?.earlier?.messages ?? []) as Message[];
  const results = messages.flatMap((message) => (message.role === 'tool' ? message.results : []));
  for (const { call: toolCall, failed } of results) {
    const isIndirect = toolCall.name === 'call_tool';
    const tool = isIndirect ? toolCall.input?.name : toolCall.name;
    if (tool !== loaderName || failed) continue;
    const args = isIndirect ? toolCall.input?.args : toolCall.input;
    const entry = call.snapshot.catalog.find(String(own(args, 'name')));
    if (entry && isLoadable(entry)) openFolderOf(entry, call);
  }
}
