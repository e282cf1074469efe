// The peak memory of a new `hotedge up` under work that is within its limits.
import { setTimeout } from 'node:timers/promises';
import { HOTEDGE, type Running, runUp } from '../examples/processes.js';
import { createClient } from '../src/client/client.js';
import { mapConcurrently } from '../src/system/pacing.js';
import { MiB } from '../src/text/bytes.js';
import { MINUTE, SECOND } from '../src/text/duration.js';
import { mebibytes, metricOf, peakMemoryOf, type Row, scratchFolder } from './harness.js';
import { ofBuild, serviceProfiles, withRandomStacks, withSpans } from './pressure/inputs.js';

/** A command that limits the server's memory and then becomes it, such as `systemd-run --scope -p MemoryMax=512M`. */
const WRAPPER = process.env.PRESSURE_WRAPPER?.split(' ') ?? [];
const DEPLOYS = 60;
const SPAN_UPLOADS = 400;
const SPANS_EACH = 3000;

interface Subject {
  readonly server: Running;
  readonly api: ReturnType<typeof createClient>;
}

const numbers = (count: number): number[] => [...Array(count).keys()];

function peakRow(measure: string, { server }: Subject, limitMiB: number): Row {
  const peak = peakMemoryOf(server);
  return {
    measure: `${measure}: peak memory`,
    ours: mebibytes(peak),
    peer: `The limit, ${limitMiB} MiB`,
    ratio: peak / (limitMiB * MiB),
    target: { atMost: 1 },
  };
}

async function untilCompacted({ server }: Subject): Promise<void> {
  while ((await metricOf(server, 'hotedge_history_objects{type="log"}')) > 0) await setTimeout(SECOND);
}

/** Returns the size of default.pgo after each deploy. */
async function deploy({ api }: Subject, builds: number): Promise<number[]> {
  const [profiles, start, sizes] = [serviceProfiles(), Date.now() - 50 * MINUTE, [] as number[]];
  for (const build of numbers(builds)) {
    await mapConcurrently([...profiles.entries()], 4, ([at, profile]) =>
      api.upload({
        app: 'service',
        instance: `pod-${build}-${at % 5}`,
        labels: { version: `v${build}` },
        bytes: ofBuild(profile, build, start + (build * profiles.length + at) * SECOND),
      }),
    );
    sizes.push((await api.downloadPgo('service')).length);
  }
  return sizes;
}

const SCENARIOS: Record<string, (subject: Subject) => Promise<Row[]>> = {
  async deploys(subject) {
    const sizes = await deploy(subject, DEPLOYS);
    await untilCompacted(subject);
    const [first, last] = [sizes[0], sizes[DEPLOYS - 1]];
    const measure = `${DEPLOYS} deploys of unchanged source`;
    return [
      {
        measure: `${measure}: default.pgo`,
        ours: mebibytes(last),
        peer: `After the first, ${mebibytes(first)}`,
        ratio: last / first,
        target: { atMost: 1.5 },
      },
      peakRow(measure, subject, 300),
    ];
  },

  async abandoned(subject) {
    await deploy(subject, 30);
    const url = `${subject.server.url}/api/v1/flame?selector=service`;
    const ask = async (signal?: AbortSignal): Promise<void> => {
      const reply = await fetch(url, { signal });
      await reply.arrayBuffer();
      if (reply.status === 429) await setTimeout(SECOND, undefined, { signal }).then(() => ask(signal));
      else if (!reply.ok) throw new Error(`the server answered ${reply.status}`);
    };
    await mapConcurrently(numbers(96), 8, () => ask(AbortSignal.timeout(150)).catch(() => {}));
    await Promise.all(numbers(32).map(() => ask()));
    return [peakRow('96 queries given up, and then 32 at once', subject, 400)];
  },

  async spans(subject) {
    const [make, start] = [withSpans(serviceProfiles()[0], SPANS_EACH), Date.now() - 40 * MINUTE];
    await mapConcurrently(numbers(SPAN_UPLOADS), 2, (at) =>
      subject.api.upload({
        app: 'service',
        instance: 'pod',
        bytes: make(at, start + at * 5 * SECOND),
      }),
    );
    for (const route of ['tags', 'labels/span_id', 'merge']) {
      const reply = await fetch(`${subject.server.url}/api/v1/${route}?selector=service`);
      await reply.arrayBuffer();
      if (reply.status >= 500) throw new Error(`the server answered ${reply.status}`);
    }
    return [peakRow('Labels of 1.2 million spans', subject, 512)];
  },

  async large(subject) {
    const bytes = withRandomStacks(serviceProfiles()[0], 500_000, 30);
    const reply = await fetch(`${subject.server.url}/api/v1/ingest?app=service`, {
      method: 'POST',
      body: bytes,
    });
    if (!reply.ok && reply.status !== 413) throw new Error(`the server answered ${await reply.text()}`);
    await untilCompacted(subject);
    if (reply.ok) await subject.api.downloadPgo('service');
    return [
      peakRow(
        `One profile of 500,000 stacks in ${mebibytes(bytes.length)}, ${reply.ok ? 'stored' : 'refused'}`,
        subject,
        512,
      ),
    ];
  },
};

export async function run(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const name of process.env.PRESSURE_SCENARIOS?.split(',') ?? Object.keys(SCENARIOS)) {
    if (!Object.hasOwn(SCENARIOS, name))
      throw new Error(`PRESSURE_SCENARIOS must be some of ${Object.keys(SCENARIOS).join(',')}`);
    const server = await runUp(['--data-dir', scratchFolder()], [...WRAPPER, ...HOTEDGE]);
    const api = createClient({ url: server.url, retries: 100 });
    rows.push(...(await SCENARIOS[name]({ server, api })));
    await Promise.all([api.close(), server.stop()]);
  }
  return rows;
}
