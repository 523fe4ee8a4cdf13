// What loadgrid knows of a language. Only the first four are needed: without another, its feature is left out.
import type { Invocation } from '../process/launcher.ts';
import type { Outline, OutlinedFunction, Position } from './outline.ts';
import type { SeenFunction } from './probe-report.ts';
import type { Profiler } from './profiler.ts';
import type { Detector } from './project.ts';

export type Environment = Record<string, string>;

/** What a probe can be asked for. It finds each one's setting in a variable, such as LOADGRID_HEAP. */
export type Feature = 'counting' | 'profile' | 'heap' | 'inspection' | 'routes' | 'guard';

export interface Stack {
  name: string;
  /** Of its source files, without the dot. */
  extensions: string[];
  /** Whether the program at this path is its runtime, or was built by its compiler. */
  runs(program: string): boolean;
  profiler: Profiler;
  /** How to install and start the project in a folder, if that is one of its own. */
  detect?: Detector;
  /** The routes that the places of a project's files give. */
  fileRoutes?(folder: string): { method: string; path: string }[];
  /** What its processes must start with for a feature to work. */
  environment?(given: Environment, feature: Feature): Environment;
  counting?: Counting;
  libraries?: Libraries;
  /** What survives a full collection. `folder` is the setting of `heap`. It fails with one line of advice. */
  liveBytes?(pid: number, folder: string): Promise<number>;
  /** Code that the kernel does not see these processes use. `folder` is the setting of `inspection`. */
  codeUsed?(pids: number[], folder: string): Promise<[how: string, path: string][]>;
  /** As much of that as is known before a program is started. Nothing for a program that is not its own. */
  codeInstalled?(program: string, cwd: string, env: Environment): Promise<[how: string, path: string][]>;
}

/** For a stack whose probe reports as probe-report.ts says. */
export interface Counting {
  /** `interpreter` is the one that its probe reported. Throws when the source cannot be parsed. */
  outline(source: Buffer, file: string, interpreter: string | undefined): Outline;
  /** Where what runs may have been compiled from other files. `text` is what the probe saw loaded. */
  compiled?(file: string, text: string): CompiledFile;
  /**
   * Where the probe must be built in: the command with such builds in place of the project's programs, if it has any.
   * It fails with a cause and a remedy.
   */
  rebuild?(given: Invocation, rebuilding: Rebuilding): Promise<string[] | undefined>;
}

export interface Rebuilding {
  /** The real path of the project, which is only read. */
  root: string;
  /** For the builds. */
  folder: string;
  signal: AbortSignal;
}

export interface CompiledFile {
  /** The files that it was made from: without a source map, itself. None when that cannot be told. */
  readonly sources: string[];
  originOf(at: Position): { file: string; at: Position } | undefined;
  /** Of the functions that the probe has listed, those that hold the code of the wanted ones. */
  holdersOf(
    source: string,
    outline: Outline,
    wanted: OutlinedFunction[],
    seen: SeenFunction[],
  ): Map<OutlinedFunction, Set<SeenFunction>>;
}

export interface Package {
  name: string;
  version: string;
}

/** Paths have forward slashes. */
export interface Libraries {
  /** A library's file as it is named on any machine, such as `node_modules/pg/index.js`. Nothing for another file. */
  placeOf(file: string): string | undefined;
  /** What is installed in a folder of a project. Absent where a probe does not see libraries run. */
  installedIn?(folder: string): Package[];
  /** Makes a function that gives a file's package as installed, and tells `note` of any others that it meets. */
  packageFinder(note: (other: Package) => void): (file: string) => Package | undefined;
}
