import { NodeHtmlMarkdown } from 'node-html-markdown';

export function toMarkdown(html: string): string {
  return NodeHtmlMarkdown.translate(html.replace(/^\s*<!doctype[^>]*>/i, ''), {
    ignore: ['svg', 'template'],
  });
}
