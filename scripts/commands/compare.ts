import { checkOutputs, concludeComparison, type OutputFlags } from '../cli/output.ts';
import { compareStored, type CompareOptions } from '../jobs/compare.ts';

export async function execute(
  base: string,
  candidate: string,
  flags: CompareOptions & OutputFlags,
): Promise<number> {
  checkOutputs(flags);
  return concludeComparison(flags, await compareStored(base, candidate, flags), false);
}
