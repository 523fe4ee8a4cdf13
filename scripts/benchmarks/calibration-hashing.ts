// The calibration on a server that is sensitive to what else runs on the host.
import { SCENARIOS, calibrate } from './calibration.ts';

export function measure(folder: string, gates = 5): Promise<void> {
  return calibrate(
    folder,
    { kind: 'hashing', steps: 40_000 },
    SCENARIOS.filter(({ noisy }) => !noisy),
    gates,
  );
}
