// Pictures and documents, on each wire format.
import { describe, expect, test } from 'vitest';
import { js } from '../../support/project.js';
import { formatNames } from '../../support/wire-formats.js';
import { askingOn, mcpShop, pdf, png, refusal } from '../../support/wire-server.js';

const [pngData, pdfData] = [png.toString('base64'), pdf.toString('base64')];
const reading = (...paths) => ({ calls: paths.map((path) => ['file-read', { path }]) });

/** How each format writes a picture and a PDF. */
const forms = {
  chat: [
    `"image_url":{"url":"data:image/png;base64,${pngData}"`,
    `"file_data":"data:application/pdf;base64,${pdfData}"`,
  ],
  responses: [
    `"image_url":"data:image/png;base64,${pngData}"`,
    `"file_data":"data:application/pdf;base64,${pdfData}"`,
  ],
  anthropic: [
    `"media_type":"image/png","data":"${pngData}"`,
    `"media_type":"application/pdf","data":"${pdfData}"`,
  ],
  bedrock: [`"format":"png","source":{"bytes":"${pngData}"`, `(1)","source":{"bytes":"${pdfData}"`],
  gemini: [
    `"mimeType":"image/png","data":"${pngData}"`,
    `"mimeType":"application/pdf","data":"${pdfData}"`,
  ],
};

describe.each(formatNames)('%s', (format) => {
  test('a model sees a picture and a PDF, whatever their names say', async () => {
    const files = { 'dot.jpg': png, 'the_bill.txt': pdf };
    const { app, requests } = await askingOn(format, [reading('dot.jpg', 'the_bill.txt'), 'Done'], {
      tools: null,
      files,
    });
    await app.invoke('ask');
    for (const form of forms[format]) expect(requests[1].raw).toContain(form);
    expect(JSON.stringify(requests[1].results)).not.toContain(pngData);
  });

  test('all of an MCP result reaches it', async () => {
    const content = [
      { type: 'text', text: 'A photo.' },
      { type: 'image', mimeType: 'image/jpeg', data: pngData },
      {
        type: 'resource',
        resource: { uri: 'shop://bill', mimeType: 'application/pdf', blob: pdfData },
      },
      { type: 'resource', resource: { uri: 'shop://note', text: 'Fragile' } },
      { type: 'resource_link', uri: 'shop://more', name: 'More' },
      {
        type: 'resource',
        resource: { uri: 'shop://all.zip', mimeType: 'application/zip', blob: 'UEsDBA==' },
      },
    ];
    const shop = mcpShop([{ name: 'photo', inputSchema: { type: 'object' } }], {
      content,
      structuredContent: { stock: 7 },
    });
    const { app, requests } = await askingOn(format, [{ calls: [['shop-photo']] }, 'Done'], shop);
    await app.exits(0, 'ask');
    for (const form of forms[format]) expect(requests[1].raw).toContain(form);
    expect(requests[1].results[0].text).toMatch(
      /A photo.*Fragile.*shop:\/\/more.*all\.zip cannot be shown.*application\/zip.*"stock":7/s,
    );
    expect(await app.invoke('shop-photo')).toEqual({ stock: 7 });
  });

  test('a file that is too large is named with the limit, to the model and to the owner', async () => {
    const files = { 'big.png': Buffer.concat([png, Buffer.alloc(21 << 20)]) };
    const { app, requests } = await askingOn(format, [reading('big.png'), 'Done'], {
      tools: null,
      files,
    });
    const named = expect.stringMatching(
      /big\.png.* it has 21 MiB, and the limit of \w+ for image\/png is [\d.]+ MiB/,
    );
    expect([(await app.exits(0, 'ask')).err, requests[1].results[0].text]).toEqual([named, named]);
  });

  test('a picture that the server refuses is taken out, and the run goes on', async () => {
    const script = ({ raw }, turn) => {
      if (turn === 0) return reading('dot.png');
      return raw.includes(pngData) ? refusal('This model does not support image input') : 'Blind';
    };
    const { app, requests } = await askingOn(format, script, {
      tools: null,
      files: { 'dot.png': png },
    });
    const named = expect.stringMatching(/dot\.png.*does not support image input/);
    expect(await app.run('ask')).toMatchObject({ out: 'Blind\n', err: named });
    expect(requests[2].results[0].text).toEqual(named);
  });

  test('code can attach a picture to its prompt, and one that cannot be shown is an error', async () => {
    const { app, requests } = await askingOn(format, ['Seen']);
    const attaching = (mimeType, data) => ({
      prompt: 'Look.',
      attachments: [{ name: 'a', mimeType, data }],
    });
    await app.invoke('agent', attaching('image/png', pngData));
    expect(requests[0].raw).toContain(forms[format][0]);
    expect((await app.failure('agent', attaching('image/tiff', 'SUkqAA=='))).message).toMatch(
      /image\/tiff.*takes only image\/png/,
    );
  });
});

test.each([
  ['a.jpg', '\xff\xd8\xff\xe0\0\x10JFIF', 'image/jpeg'],
  ['a.gif', 'GIF89a\x01\0\x01\0', 'image/gif'],
  ['a.webp', 'RIFF\n\0\0\0WEBPVP8 ', 'image/webp'],
])('%s is seen', async (path, start, type) => {
  const files = { [path]: Buffer.from(start, 'latin1') };
  const { app, requests } = await askingOn('anthropic', [reading(path), 'Done'], {
    tools: null,
    files,
  });
  await app.invoke('ask');
  expect(requests[1].raw).toContain(`"media_type":"${type}"`);
});

test('code, and a provider that calls callTool, get text or an error from file-read', async () => {
  const provider = js(
    "return JSON.stringify(await ctx.locals.agent.callTool('file-read', { path: 'dot.png' }));",
  );
  const files = { 'dot.png': png, 'a.pdf': pdf, 'skills/agent-mine.skill.js': provider };
  const { app } = await askingOn('chat', [], {
    tools: null,
    files,
    settings: { provider: 'mine' },
  });
  expect(await app.json('ask')).toEqual({
    failed: true,
    text: expect.stringContaining('binary file'),
  });
  expect((await app.failure('file-read', { path: 'dot.png' })).message).toContain('binary file');
  expect(await app.invoke('file-read', { path: 'a.pdf' })).toBe(pdf.toString());
  const attachments = [{ name: 'a.png', mimeType: 'image/png', data: pngData }];
  expect((await app.failure('agent', { prompt: 'Look.', attachments })).message).toContain(
    'cannot show a.png',
  );
});

test('a file-read that only calls $super shows the picture too, and the journal keeps no copy of it', async () => {
  const files = {
    'dot.png': Buffer.concat([png, Buffer.alloc(99_000)]),
    'skills/file-read.skill.js': js('return ctx.manager.invoke("$super");'),
  };
  const { app, requests } = await askingOn('anthropic', [reading('dot.png'), 'Done'], {
    tools: 'file-read',
    files,
  });
  await app.invoke('ask');
  expect(requests[1].raw).toContain('"media_type":"image/png"');
  expect(JSON.stringify(await app.invoke('run-show'))).toContain(
    `"blob":"[${png.length + 99_000} bytes]"`,
  );
});

test('Mistral is sent a reply between a tool and the picture that it gave', async () => {
  const options = { tools: null, files: { 'dot.png': png }, settings: { provider: 'mistral' } };
  const { app, requests } = await askingOn('chat', [reading('dot.png'), 'Done'], options);
  await app.invoke('ask');
  expect(requests[1].messages.slice(-3).map(({ role }) => role)).toEqual([
    'tool',
    'assistant',
    'user',
  ]);
});
