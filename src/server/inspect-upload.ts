import { gzipSync } from 'node:zlib';
import { startLineWarning, toPgoInput } from '../pgo/cpu-profile.js';
import { PprofDecoder } from '../profile/decode.js';
import { isGzip, unwrap } from '../profile/decompress.js';
import { defineTask } from '../system/threads.js';
import { MiB } from '../text/bytes.js';

/** A decoder keeps memory in step with the largest profile that it has read. */
const MAX_BYTES_FOR_SHARED_DECODER = 4 * MiB;
const sharedDecoder = new PprofDecoder();

export interface Inspection {
  /** What to store in place of the upload, if that was not gzipped exactly once, which every reader accepts. */
  readonly regzipped?: Uint8Array;
  readonly warnings: string[];
}

/** Checks all of an upload, so that nothing is acknowledged that cannot be merged. */
export const inspectUploadTask = defineTask(
  import.meta.url,
  function inspectUpload({ bytes, maxBytes }: { bytes: Uint8Array; maxBytes: number }): Inspection {
    const { content, layers } = unwrap(bytes, { maxBytes });
    const decoder = content.length > MAX_BYTES_FOR_SHARED_DECODER ? new PprofDecoder() : sharedDecoder;
    const warning = startLineWarning(toPgoInput(decoder.decode(content)));
    return {
      regzipped: layers === 1 && isGzip(bytes) ? undefined : gzipSync(content, { level: 1 }),
      warnings: warning ? [warning] : [],
    };
  },
);
