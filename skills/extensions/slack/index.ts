// What other extensions may use.
export { slackSettingsOf } from './settings.js';
