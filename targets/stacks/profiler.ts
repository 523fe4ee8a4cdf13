/** `own` is the project's code. `gc` is garbage collection. */
export type FrameKind = 'own' | 'library' | 'native' | 'gc';

export interface Frame {
  name: string;
  kind: FrameKind;
  /** Absolute, where it is a file of this machine. */
  file?: string;
  line?: number;
}

export interface StackSample {
  /** The outermost first. */
  frames: Frame[];
  count: number;
  /** How many intervals each sample stands for. Default: 1. */
  weight?: number;
  /** The kernel's id or name of the thread, where the profiler knows it. */
  thread?: number | string;
}

export interface Recording {
  stop(): Promise<StackSample[]>;
  /** Once stopped: the source files that the processes had loaded, sampled or not, where the runtime tells. */
  loadedFiles?(): string[];
}

/** Samples the stacks of running processes. It fails with one line of advice. */
export interface Profiler {
  name: string;
  intervalMs: number;
  /** Whether its processes report by themselves, so that it works where they cannot be listed. */
  needsNoPids?: true;
  /** Whether each sample waits for every busy thread to stop. It then gets far more of them with one request at a time. */
  stopsThreads?: true;
  /** `folder` is the setting of the feature `profile`, and is for the profiler's files. */
  start(pids: number[], folder: string): Promise<Recording>;
}

export const GARBAGE_COLLECTION: Frame = { name: 'garbage collection', kind: 'gc' };
export const NATIVE_CODE: Frame = { name: 'native code', kind: 'native' };
