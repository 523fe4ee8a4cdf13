// Loaded into a Node server through NODE_OPTIONS. Each feature is a file here, which is loaded only if it has a setting.
import type { Feature } from '../../stack.ts';

const FEATURES: Feature[] = ['counting', 'profile', 'heap', 'inspection', 'routes'];

for (const feature of FEATURES) {
  const setting = process.env[`LOADGRID_${feature.toUpperCase()}`];
  try {
    if (setting) (require(`./${feature}.cjs`) as (setting: string) => void)(setting);
  } catch {
    // The server must go on, also where it may not write or has no inspector. loadgrid sees that no answer came.
  }
}
