// What other extensions may use.
export { emailSettingsOf } from './settings.js';
