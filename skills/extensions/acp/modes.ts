import {
  type ClientContext,
  methods,
  type NewSessionResponse,
  type SetSessionConfigOptionResponse,
} from '@agentclientprotocol/sdk';

/** Puts a new session in a mode, in whichever of the protocol's two ways the agent offers. */
export async function selectMode(
  agent: ClientContext,
  { sessionId, modes, configOptions }: NewSessionResponse,
  modeId: string,
): Promise<void> {
  if (modes) {
    if (modes.currentModeId === modeId) return;
    const isAvailable = modes.availableModes.some(({ id }) => id === modeId);
    if (!isAvailable) throw new Error('it has no such mode');
    await agent.request(methods.agent.session.setMode, { sessionId, modeId });
    return;
  }

  const option = configOptions?.find(({ category }) => category === 'mode');
  if (!option) throw new Error('it has no modes');
  if (option.currentValue === modeId) return;
  const response: SetSessionConfigOptionResponse = await agent.request(
    methods.agent.session.setConfigOption,
    {
      sessionId,
      configId: option.id,
      value: modeId,
    },
  );
  const changed = response.configOptions.find(({ id }) => id === option.id);
  if (changed?.currentValue !== modeId) throw new Error('it kept another mode');
}
