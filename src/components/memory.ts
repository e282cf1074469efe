// The limits that follow from the memory that this process may use.
import { MiB } from '../text/bytes.js';

/** What a server uses besides its largest profile, under load. */
const USUAL_USE = 256 * MiB;
/** Measured as the peak over storing, compacting, merging into default.pgo and drawing, for stacks that are all different. */
const BYTES_PER_FRAME = 192;
/** Ordinary profiles pass, however small the container. */
const LEAST_FRAMES = 1_000_000;

export const containerMemory = (): number => process.constrainedMemory() || Number.POSITIVE_INFINITY;

/** In all the stacks of one upload, or of the segments that are merged in one step. */
export const maxFrames = (): number =>
  Math.max(LEAST_FRAMES, Math.floor((containerMemory() - USUAL_USE) / BYTES_PER_FRAME));

/** A profile takes several times its size to decode, and only then can its frames be counted. */
export const usualMaxProfileBytes = (): number => Math.min(128 * MiB, Math.floor(containerMemory() / 16));
