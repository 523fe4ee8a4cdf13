// What a probe inside a server's process answers.

/** A place in the project's code, as the runtime sees it. */
export interface CodePoint {
  file: string;
  line: number;
  /** From 0. Only Node gives it. */
  column?: number;
  /** Set where the place is in no function, as in a template. */
  name?: string;
}

/** What a statement's plan depends on, besides its text. They are never stored. */
export interface SentValues {
  /** From a probe: by name, or by place from 1. Only texts and numbers are there. */
  byName?: Record<string, string | number | null>;
  /** From a relay to PostgreSQL: the parameters' part of its Parse message, and of its Bind message. */
  wire?: { types: Buffer; values: Buffer };
  user?: string;
}

export interface SentStatement {
  /** Such as `SQLite`, or just `SQL` for an unknown driver. A relay adds the name of its backing service in brackets. */
  service: string;
  /** Its name within the service, or its file. */
  database?: string;
  /** It may hold several. */
  text: string;
  values?: SentValues;
  ms: number;
  /** The innermost first. */
  callers: CodePoint[];
}

/** `start` and `end` are offsets in the file's text, or else are both the function's first line. */
export type FunctionCalls = [name: string, start: number, end: number, calls: number];

/** A function as all reports so far give it. */
export interface SeenFunction {
  /** Stands for it in the calls of a `Work`. */
  id: string;
  file: string;
  name: string;
  /** As in `FunctionCalls`. */
  start: number;
  end: number;
  hasRun: boolean;
}

/** A file of the project that a process has loaded. */
export interface LoadedFile {
  file: string;
  /** What Node compiled, which a loader may have made in memory. */
  source?: string;
}

/** All that happened in one process or thread since its last report. */
export interface ProbeReport {
  id: string;
  /** The name of its stack. */
  stack: string;
  /** The path of a program that its stack needs to outline files. */
  interpreter?: string;
  loaded: LoadedFile[];
  /** Node also lists the project's functions that did not run, inside those that did. */
  files: { file: string; functions: FunctionCalls[] }[];
  statements: SentStatement[];
  /** The callers of each request to a backing service. */
  senders: CodePoint[][];
}

export interface ProbeOrder {
  /** Whether to note statements and their callers from now on, which is slow. */
  follows: boolean;
}

/** The value of LOADGRID_COUNTING. */
export interface ProbeSettings {
  /** Holds the socket `hub`. A probe leaves `ID.own` there when it meets the project's code, and `ID.last` as it ends. */
  folder: string;
  root: string;
  relayPorts: number[];
  /** Otherwise only statements are noted, which hardly slows a server. */
  countsCalls: boolean;
}
