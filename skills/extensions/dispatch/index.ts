// What the transports share, and what other extensions may use.
export { argumentsOfMessage } from './arguments.js';
export { type Caller, dispatch, isApprover, mayStream } from './dispatch.js';
export { failureOf, failureText, newRequestId, Refusal } from './failure.js';
export { RateLimit } from './rate-limit.js';
export { rolesOf } from './roles.js';
export { Replaceable, repeat, runService, type Service, serverSlot } from './service.js';
export {
  checkSetting,
  type Handler,
  loadHandler,
  routesSchema,
  settingOf,
  withHandlers,
} from './settings.js';
