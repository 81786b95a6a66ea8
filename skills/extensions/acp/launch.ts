import { parse } from 'node:path';
import { SkillError } from 'agent-apps';
import { textsOf } from '#core/data';
import type { Env } from '#core/home';
import type { ProviderArgs } from '../agent/index.js';
import { type Preset, presets } from './agents/index.js';

/** How a coding agent is started. */
export interface Launch {
  command: string;
  args: string[];
  env: Env;
  /** The preset that the settings point to. The agent may yet introduce itself as another. */
  preset: Preset | undefined;
  /** The owner has given `model.command`. */
  isCustom: boolean;
}

export function resolveLaunch(model: ProviderArgs['model'], env: Env): Launch {
  const presetById = presets.find(({ id }) => id === model.id);
  if (typeof model.command === 'string' && model.command !== '') {
    const program = parse(model.command).name;
    const preset = presets.find(({ command }) => command === program) ?? presetById;
    return {
      command: model.command,
      args: textsOf(model.args),
      env: environmentFor(preset, env),
      preset,
      isCustom: true,
    };
  }
  if (!presetById) throw noAgent();
  return {
    command: presetById.command,
    args: presetById.args,
    env: environmentFor(presetById, env),
    preset: presetById,
    isCustom: false,
  };
}

function environmentFor(preset: Preset | undefined, env: Env): Env {
  return { ...env, ...preset?.variables?.(env) };
}

function noAgent(): SkillError {
  const ids = presets.map(({ id }) => id).join(', ');
  return new SkillError('MODEL', 'The provider acp has not been told which coding agent to run', {
    hint: `Set model.id to one of ${ids}, or set model.command and model.args.`,
  });
}
