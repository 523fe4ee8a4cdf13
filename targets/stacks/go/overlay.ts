// Go's -overlay has a build read other files in place of those on disk. The project and Go itself stay as they are.
import { mkdtempSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { placeWithin } from '../../relocation.ts';
import type { Environment } from '../stack.ts';
import { OWN_FOLDER, outputOf, toolOf, type Toolchain } from './toolchain.ts';

export interface Overlay {
  /** The go command to give the flag to, and what that needs. */
  go: string;
  env: Environment;
  flag: string;
}

const OLDEST_MINOR = 19;
/** Each place in database/sql/sql.go, and what follows it. The functions are in probe/loadgrid.go. */
const HOOKS: [place: RegExp, added: string][] = [
  [/^type driverConn struct {/gm, 'loadgrid atomic.Pointer[loadgridStatement];'],
  [/^type Rows struct {/gm, 'loadgrid *loadgridStatement;'],
  [/^func \(db \*DB\) execDC\(.*{$/gm, 'defer loadgridSent(dc, query, args...)();'],
  [/^func \(db \*DB\) queryDC\(.*{$/gm, 'defer loadgridSent(dc, query, args...)();'],
  [/^func \(db \*DB\) beginDC\(.*{$/gm, 'defer loadgridSent(dc, "BEGIN")();'],
  [/\t(?=err = tx\.txi\.Commit\(\))/g, 'defer loadgridSent(tx.dc, "COMMIT")();'],
  [/\t(?=err = tx\.txi\.Rollback\(\))/g, 'defer loadgridSent(tx.dc, "ROLLBACK")();'],
  [/\t(?=res, err = resultFromStatement\()/g, 'defer loadgridSent(dc, s.query, args...)();'],
  [/\t(?=rowsi, err = rowsiFromStatement\()/g, 'defer loadgridSent(dc, s.query, args...)();'],
  // SQLite does most of a query's work as its rows are read.
  [/^func \(rs \*Rows\) initContextClose\(.*{$/gm, 'rs.loadgrid = rs.dc.loadgrid.Load();'],
  [/^func \(rs \*Rows\) nextLocked\(.*{$/gm, 'defer rs.loadgrid.timed()();'],
];

/** Throws unless every hook has its one place, since a statement that went unseen would make a wrong count. */
export function withHooks(sql: string, version: string): string {
  const isTooOld = Number(/go1\.(\d+)/.exec(version)?.[1]) < OLDEST_MINOR;
  if (isTooOld || HOOKS.some(([place]) => sql.match(place)?.length !== 1)) {
    const remedy = isTooOld ? `Use Go 1.${OLDEST_MINOR} or later` : 'Look for a newer loadgrid';
    throw new Error(`the probe does not fit ${version}. ${remedy}`);
  }
  return HOOKS.reduce((text, [place, added]) => text.replace(place, (found) => found + added), sql);
}

/** Its files go into a new folder within `scratch`. */
export function writeOverlay(toolchain: Toolchain, root: string, scratch: string): Overlay {
  const folder = mkdtempSync(join(scratch, 'overlay-'));
  const hooked = withHooks(
    readFileSync(join(toolchain.GOROOT, 'src/database/sql/sql.go'), 'utf8'),
    toolchain.GOVERSION,
  );
  // Go refuses to replace a file in the module cache, which is where it downloads toolchains to.
  const isDownloaded = placeWithin(toolchain.GOMODCACHE, toolchain.GOROOT) !== undefined;
  const GOROOT = isDownloaded ? join(folder, 'go') : toolchain.GOROOT;
  if (isDownloaded) symlinkSync(toolchain.GOROOT, GOROOT);
  const replaced = {
    ...(JSON.parse(outputOf([toolOf(toolchain), 'instrument', root, folder], root)) as object),
    [join(GOROOT, 'src/database/sql/sql.go')]: join(folder, 'sql.go'),
    [join(GOROOT, 'src/database/sql/loadgrid.go')]: join(OWN_FOLDER, 'probe/loadgrid.go'),
  };
  writeFileSync(join(folder, 'sql.go'), hooked);
  writeFileSync(join(folder, 'overlay.json'), JSON.stringify({ Replace: replaced }));
  const flag = `-overlay=${join(folder, 'overlay.json')}`;
  return { go: join(GOROOT, 'bin/go'), env: { GOROOT, GOTOOLCHAIN: 'local' }, flag };
}
