import { MEBIBYTE } from '../targets/input/text-file.ts';

/** Set well above real use. docs/limits.md lists them. */
export const LIMITS = {
  experimentBytes: MEBIBYTE,
  yamlAliases: 1000,
  nesting: 64,
  /** Values in an experiment once its aliases are expanded. */
  values: 200_000,
  rows: 10_000_000,
  cells: 4096,
  rounds: 10_000,
  requests: 2000,
  stages: 1000,
  redirects: 100,
  protoBytes: 4 * MEBIBYTE,
  feederBytes: 64 * MEBIBYTE,
  feederRows: 1_000_000,
  harBytes: 128 * MEBIBYTE,
  importBytes: 256 * MEBIBYTE,
  bodyBytes: 16 * MEBIBYTE,
  headerBytes: 64 * 1024,
  connections: 100_000,
  pipelining: 1000,
  /** Connections times pipelining. */
  inFlight: 1_000_000,
  queue: 1_000_000,
  rate: 10_000_000,
  workers: 64,
  agents: 1000,
  instances: 64,
  durationMs: 24 * 3_600_000,
  timeoutMs: 3_600_000,
} as const;
