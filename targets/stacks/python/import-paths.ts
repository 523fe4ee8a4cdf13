import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

/** PEP 610 records the folder that a package was installed from, whether editable or not. */
const SCRIPT = `
import importlib.metadata, json, sys, urllib.parse, urllib.request
uses = [["imports from", path] for path in sys.path if path]
for package in importlib.metadata.distributions():
    url = urllib.parse.urlparse(json.loads(package.read_text("direct_url.json") or "{}").get("url", ""))
    if url.scheme == "file":
        uses.append(["has the package " + str(package.metadata["Name"]) + " installed from", urllib.request.url2pathname(url.path)])
print(json.dumps(uses))`;

/** Asks another process of the same interpreter, in the same surroundings, where it would import from. */
export async function pythonPaths(
  interpreter: string,
  cwd: string,
  env: Record<string, string>,
): Promise<[how: string, path: string][]> {
  try {
    const { stdout } = await promisify(execFile)(interpreter, ['-B', '-c', SCRIPT], {
      cwd,
      env,
      timeout: 10_000,
    });
    return JSON.parse(stdout.trim().split('\n').at(-1) ?? '') as [string, string][];
  } catch {
    return [];
  }
}
