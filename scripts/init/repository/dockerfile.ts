// What a Dockerfile says of an application. Nothing is built from it: its paths are turned into the project's.
import { posix } from 'node:path';
import { DockerfileParser, type Copy, type Env, type Instruction } from 'dockerfile-ast';
import { escapePattern } from '../../../targets/relocation.ts';
import { textOf } from '../../../targets/stacks/source-files.ts';
import { jsonIn } from '../../captures/capture.ts';
import { shellText } from './compose.ts';
import { expanded, type Settings } from './env-files.ts';

export interface Image {
  /** Of the last stage. */
  settings: Settings;
  ports: number[];
  /** Shell text, from all stages. */
  builds: string[];
  /** Shell text. Empty if it has none. */
  command: string;
  /** Turns the image's paths in a text into paths from the project's top. */
  localized(text: string): string;
}

function textIn(instruction: Instruction): string {
  const text = (instruction.getArgumentsContent() ?? '').replace(/\\\r?\n/g, ' ').replace(/^(--\S+\s+)+/, '');
  // Docker too takes for shell text whatever is not a list in JSON.
  const words = jsonIn(text);
  return Array.isArray(words) ? shellText(words) : text;
}

export function imageIn(file: string): Image {
  const image = { settings: {} as Settings, ports: [] as number[], builds: [] as string[] };
  const stages = new Map<string, Settings>();
  /** Each path of an image, with the path that it was copied from. */
  const moves = new Map<string, string>();
  const buildSettings: Settings = {};
  let [folder, entrypoint, command] = ['/', '', ''];
  for (const instruction of DockerfileParser.parse(textOf(file)).getInstructions()) {
    const text = textIn(instruction);
    const filled = (written: string): string => expanded(written, { ...buildSettings, ...image.settings });
    const words = filled(text).split(/\s+/);
    switch (instruction.getKeyword()) {
      case 'FROM':
        image.settings = { ...stages.get(words[0] ?? '') };
        stages.set(words[2] ?? '', image.settings);
        [entrypoint, command] = ['', ''];
        break;
      case 'ARG':
      case 'ENV':
        for (const property of (instruction as Env).getProperties()) {
          const holder = instruction.getKeyword() === 'ENV' ? image.settings : buildSettings;
          holder[property.getName()] = filled(property.getValue() ?? '');
        }
        break;
      case 'EXPOSE':
        image.ports.push(...words.map((word) => parseInt(word)).filter(Boolean));
        break;
      case 'WORKDIR':
        folder = posix.resolve(folder, words[0] ?? '');
        break;
      case 'ADD':
      case 'COPY': {
        const [from = '', to = '', ...more] = words;
        const isWhole = from === '.' || (instruction as Copy).getFromFlag?.();
        const isIntoFolder = /(\/|^\.)$/.test(to) && !/(\/|^\.)$/.test(from) && !moves.has(from);
        const place = posix.resolve(folder, to, isIntoFolder ? posix.basename(from) : '');
        if (isWhole && more.length === 0 && place !== '/') moves.set(place, from);
        break;
      }
      case 'RUN':
        image.builds.push(text);
        break;
      case 'ENTRYPOINT':
        entrypoint = text;
        break;
      case 'CMD':
        command = text;
        break;
      default:
    }
  }
  // The later copies are undone first, since they lead to the paths of the earlier ones.
  const localized = (text: string): string =>
    [...moves].reduceRight((changed, [to, from]) => {
      const path = new RegExp(String.raw`(?<![\w./-])${escapePattern(to)}(?![\w.-])`, 'g');
      return changed.replace(path, () => from.replace(/(?<=.)\/$/, ''));
    }, text);
  // A program is named without its folder if that is on the PATH, or is the one that it runs in.
  const placed = (text: string): string =>
    text.replace(
      /^(\.\/)?([\w.-]+)(?=\s|$)/,
      (whole, _, name: string) =>
        [...moves.keys()].find((path) => posix.basename(path) === name && moves.get(path) !== '.') ?? whole,
    );
  return { ...image, command: localized(placed(`${entrypoint} ${command}`.trim())), localized };
}
