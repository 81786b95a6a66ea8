export const KiB = 1024;
export const MiB = 1024 * KiB;

export const limits = {
  skillFileBytes: 4 * MiB,
  frontmatterBytes: 256 * KiB,
  frontmatterDepth: 64,
  /** What a header may grow to once its YAML aliases are written out. */
  expandedFrontmatterBytes: MiB,
  inputBytes: 256 * MiB,
  scanDepth: 8,
  callDepth: 64,
} as const;
