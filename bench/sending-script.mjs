// The baseline for a long run: a loop that does nothing but send its growing history.
import { request } from 'node:http';

const url = `${process.argv[2]}/chat/completions`;
const result = 'A line of a long file.\n'.repeat(200);
const messages = [{ role: 'user', content: 'Greet World.' }];

async function ask() {
  const body = JSON.stringify({ model: 'instant', stream: true, messages });
  const response = await new Promise((resolve) =>
    request(url, { method: 'POST' }, resolve).end(body),
  );
  const [event] = Buffer.concat(await response.toArray())
    .toString()
    .split('\n');
  return JSON.parse(event.slice('data: '.length)).choices[0].delta;
}

let reply = await ask();
while (reply.tool_calls) {
  messages.push(
    { role: 'assistant', ...reply },
    { role: 'tool', tool_call_id: reply.tool_calls[0].id, content: result },
  );
  reply = await ask();
}
console.log(reply.content);
