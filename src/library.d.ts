/** Made by the build from `skills/`. */
declare module 'agent-apps:library' {
  /** The package's version. */
  export const version: string;
  /** Changes with every change to the code, so that one build never reads another's cache. */
  export const buildId: string;
  /** What the kernel leaves to the library. Each is the module `<name>.hook.ts`, loaded on first use. */
  export const hooks: {
    /** Makes the call for `ctx.manager.dispatch`. */
    dispatch(): Promise<{
      default(
        ref: string,
        args: object,
        options: import('./types.js').DispatchOptions,
        start: import('./context/context.js').Start,
      ): Promise<unknown>;
    }>;
  };
  /** Each skill's path in the package, its listing, its header on demand, and for a module the way to load it. */
  export const skills: [
    string,
    import('./discovery/entry.js').Listing,
    () => import('./discovery/header.js').Header,
    (() => Promise<Record<string, unknown>>)?,
  ][];
}
