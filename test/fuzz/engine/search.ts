import { setImmediate } from 'node:timers/promises';
import { mutate, seededRandom } from './mutate.js';

export interface Search {
  readonly fuzz: (input: Buffer) => unknown;
  /** The counters of the instrumented code that `fuzz` calls. */
  readonly hits: Uint32Array;
  readonly seeds: readonly Uint8Array[];
  readonly words: readonly (string | Uint8Array)[];
  readonly seed: number;
  /** Told of each input before it runs. False ends the search. */
  mayRun(input: Buffer): boolean;
  /** Told of each input that reached something new, and of how many branches have been reached. */
  onKept(input: Buffer, reached: number): void;
  /** Told of the first input that fails at each place. The search goes on, so that one bug does not hide the rest. */
  onFinding(input: Buffer, error: unknown): void;
}

/** Runs the seeds, and then changed copies of each input that took a new branch, or took one a new number of times. */
export async function search({
  fuzz,
  hits,
  seeds,
  words,
  seed,
  mayRun,
  onKept,
  onFinding,
}: Search): Promise<void> {
  const random = seededRandom(seed);
  const dictionary = ['\n', ...words].map((word) => Buffer.from(word));
  const corpus: Buffer[] = [];
  const failedAt = new Set<string>();
  /** For each branch, a bit for each power of two that its count has had. */
  const seen = new Uint8Array(hits.length);
  let reached = 0;

  const noteCoverage = (): boolean => {
    let isNew = false;
    for (let branch = 0; branch < hits.length; branch++) {
      if (hits[branch] === 0) continue;
      const bit = 1 << Math.min(7, 31 - Math.clz32(hits[branch]));
      if (seen[branch] & bit) continue;
      if (seen[branch] === 0) reached++;
      seen[branch] |= bit;
      isNew = true;
    }
    return isNew;
  };
  const nextInput = (): Buffer => {
    // The shorter of two, because it runs faster and more of its bytes matter.
    const [one, other] = [0, 1].map(() => corpus[random(corpus.length)]);
    let input = one.length <= other.length ? one : other;
    for (let left = 1 << random(3); left > 0; left--) input = mutate(input, corpus, dictionary, random);
    return input;
  };

  for (let run = 0; run < seeds.length || corpus.length > 0; run++) {
    const input = run < seeds.length ? Buffer.from(seeds[run]) : nextInput();
    if (!mayRun(input)) return;
    // zlib leaves a callback behind each failure, and those pile up until the event loop has a turn.
    if (run % 1000 === 999) await setImmediate();
    hits.fill(0);
    try {
      await fuzz(Buffer.from(input));
    } catch (error) {
      const frames = (error as Error)?.stack?.match(/^ +at .*/gm) ?? [];
      const place = String(frames.slice(0, 2));
      if (!failedAt.has(place)) onFinding(input, error);
      failedAt.add(place);
      continue;
    }
    if (!noteCoverage()) continue;
    corpus.push(input);
    onKept(input, reached);
  }
}
