/** Made by the build from `skills/`. */
declare module 'agent-apps:library' {
  /** The package's version. */
  export const version: string;
  /** Changes with every change to the code, so that one build never reads another's cache. */
  export const buildId: string;
  /**
   * What the kernel leaves to the library. Each is the module `<name>.hook.ts`, loaded on first
   * use.
   */
  export const hooks: {
    /** Makes the call for `ctx.manager.dispatch`. */
    dispatch(): Promise<{ default: unknown }>;
    /** Judges a call by the trust rules. */
    enforce(): Promise<{ default: unknown }>;
    /** Finds the conversation that `-c` goes on with. */
    conversation(): Promise<{ default: unknown }>;
  };
  /** The built-in skills. `path` is within the package, and only a module has `load`. */
  export const skills: [
    path: string,
    listing: import('./discovery/entry.js').Listing,
    getHeader: () => import('./discovery/header.js').Header,
    load?: () => Promise<Record<string, unknown>>,
  ][];
}
