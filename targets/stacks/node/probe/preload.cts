// Loaded into a Node server through NODE_OPTIONS. Each feature is a file here, which is loaded only if it has a setting.
import type { Feature } from '../../stack.ts';

const FEATURES: Feature[] = ['counting', 'profile', 'heap', 'inspection', 'routes', 'guard'];
/** The others are of the main process alone, or are on while a server is timed. */
const PASSED_ON: Feature[] = ['counting', 'profile'];

const passedOn: Record<string, string> = {};
for (const feature of FEATURES) {
  const name = `LOADGRID_${feature.toUpperCase()}`;
  const setting = process.env[name];
  if (setting && PASSED_ON.includes(feature)) passedOn[name] = setting;
  try {
    if (setting) (require(`./${feature}.cjs`) as (setting: string) => void)(setting);
  } catch {
    // The server must go on, also where it may not write or has no inspector. loadgrid sees that no answer came.
  }
}
if (Object.keys(passedOn).length > 0) {
  (require('./descendants.cjs') as typeof import('./descendants.cjs'))(__filename, passedOn);
}
