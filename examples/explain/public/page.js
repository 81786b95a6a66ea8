const form = document.querySelector('form');
const output = document.querySelector('output');
let events;

form.addEventListener('submit', (submit) => {
  submit.preventDefault();
  events?.close();
  output.textContent = '';
  events = new EventSource(`/explain?${new URLSearchParams(new FormData(form))}`);
  // Left open, an EventSource would connect again, and so ask again.
  const end = (text) => {
    events.close();
    output.textContent = text;
  };
  events.addEventListener('text', ({ data }) => output.append(JSON.parse(data).text));
  events.addEventListener('result', ({ data }) => end(JSON.parse(data).result));
  events.addEventListener('error', ({ data }) =>
    end(data ? JSON.parse(data).error.message : 'That has failed. See the log.'),
  );
});
