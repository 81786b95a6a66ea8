// What other extensions may use. It loads no SDK.
export { serverSettingsOf } from './declared.js';
