import type { FastifyInstance } from 'fastify';
import { profileOwnCpu, sampleOwnHeap } from '../agent/self-profiler.js';
import { encodeProfile } from '../profile/encode.js';
import { SECOND } from '../text/duration.js';
import { HttpError } from './http-error.js';

const MAX_SECONDS = 600;
const INDEX = 'profile?seconds=30  CPU time of the main thread\nheap                its live allocations\n';

/** The process's own profiles, at the paths of Go's net/http/pprof. They need the admin scope. */
export async function addDebugRoutes(server: FastifyInstance): Promise<void> {
  const readHeap = await sampleOwnHeap();
  let isProfiling = false;

  for (const path of ['/debug/pprof', '/debug/pprof/']) server.get(path, async () => INDEX);
  server.get('/debug/pprof/heap', async () => encodeProfile(await readHeap()));
  server.get<{ Querystring: { seconds?: string } }>('/debug/pprof/profile', async ({ query }, reply) => {
    const seconds = Number(query.seconds ?? 30);
    if (!(seconds > 0 && seconds <= MAX_SECONDS))
      throw new HttpError(400, `seconds must be above 0 and at most ${MAX_SECONDS}`);
    if (isProfiling) throw new HttpError(409, 'cpu profiling already in use; wait for that capture to end');
    const gone = new AbortController();
    reply.raw.once('close', () => gone.abort());
    isProfiling = true;
    try {
      return encodeProfile(await profileOwnCpu(seconds * SECOND, gone.signal));
    } finally {
      isProfiling = false;
    }
  });
}
