/** Made by the build from `skills/`. */
declare module 'agent-apps:library' {
  /** The package's version. */
  export const version: string;
  /** Changes with every change to the code, so that one build never reads another's cache. */
  export const buildId: string;
  /** Each skill's path in the package, its listing, its header on demand, and for a module the way to load it. */
  export const skills: [
    string,
    import('./discovery/entry.js').Listing,
    () => import('./discovery/header.js').Header,
    (() => Promise<Record<string, unknown>>)?,
  ][];
}
