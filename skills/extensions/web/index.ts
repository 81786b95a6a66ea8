// What other extensions may use. None of it loads Hono or ws.

export { backlogError, drained, maxBacklog } from './backlog.js';
export { parseJson, readBody } from './body.js';
export { Guard, resourcePath } from './guard.js';
export { Listener, type Site } from './listener.js';
export { send } from './respond.js';
export { boundsOf, webSettingsOf } from './settings.js';
