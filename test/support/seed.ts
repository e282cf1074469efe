import fc from 'fast-check';

/** Property tests are repeatable; set TEST_SEED to explore other cases. */
export const SEED = Number(process.env.TEST_SEED ?? 20261220);

fc.configureGlobal({ seed: SEED });
