// For the standard middleware, which is in the kernel's file and leaves its rarer work to a hook.
export { hooks } from 'agent-apps:library';
