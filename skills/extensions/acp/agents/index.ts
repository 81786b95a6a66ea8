import { claude } from './claude.js';
import { codex } from './codex.js';
import { gemini } from './gemini.js';
import { kiro } from './kiro.js';
import { opencode } from './opencode.js';
import type { Preset } from './preset.js';

export type { Dialect, Message, Preset } from './preset.js';

export const presets: Preset[] = [claude, codex, gemini, kiro, opencode];
