// The baseline for a markdown skill: what one would write by hand.
import { Agent } from '@strands-agents/sdk';
import { OpenAIModel } from '@strands-agents/sdk/models/openai';

const clientConfig = { baseURL: process.argv[2] };
const model = new OpenAIModel({ api: 'chat', modelId: 'instant', apiKey: 'dummy', clientConfig });
console.log(String(await new Agent({ model, printer: false }).invoke('Greet World.')));
