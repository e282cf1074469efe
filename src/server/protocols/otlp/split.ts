// A Collector that limits the size of its batches may put one pprof's sample types in separate requests.
import { CPU_HEADER, toPgoInput } from '../../../profile/cpu-profile.js';
import { describeTypes, sameTypes } from '../../../profile/merge/align.js';
import type { Profile } from '../../../profile/model.js';
import { InputError } from '../../../text/errors.js';
import { excerpt } from '../../../text/printable.js';

const [COUNT, TIME] = CPU_HEADER.sampleTypes;

/**
 * The whole profile from a piece of it, or nothing if another piece will give it. A CPU profile's counts follow from
 * its times. Any other piece is refused: stored, it would take the columns that it lacks out of every merge.
 */
export function wholeFrom(piece: Profile, typeCount: number): Profile | undefined {
  const { sampleTypes, periodType, period } = piece.header;
  if (typeCount === CPU_HEADER.sampleTypes.length && period > 0n && sameTypes([periodType], [TIME])) {
    if (sameTypes(sampleTypes, [COUNT])) return undefined;
    const header = { ...piece.header, sampleTypes: CPU_HEADER.sampleTypes };
    if (sameTypes(sampleTypes, [TIME])) return { ...piece, header, samples: toPgoInput(piece).samples };
  }
  throw new InputError(
    `a profile came with only ${sampleTypes.length} of its ${typeCount} sample types (${excerpt(describeTypes(sampleTypes), 200)}); ` +
      "send them together: in a Collector, take max_size out of the exporter's batch",
  );
}
