import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Finding } from '../../src/analysis/finding.js';
import type { Moment, RequestSummary } from '../../src/analysis/trace/latencies.js';
import { describeTail, describeTrace, formatNanos } from '../../src/analysis/trace/wording.js';
import { fileAndLine } from '../../src/reports/drawing/names.js';
import { useLoad } from '../data/use-load.js';
import { askFiles } from '../data/workers.js';
import { Table, When } from '../parts/states.js';
import { Remedy } from '../report/remedy.js';
import { Stack, TraceTimeline } from './timeline.js';

const REQUESTS_SHOWN = 20;
const PARTS_SHOWN = 2;

type Show = (moment: Moment) => void;

function FindingCard({ finding, show }: { finding: Finding; show: Show }): JSX.Element {
  const { summary, place, remedy, evidence } = finding;
  const moment = evidence.find((one) => one.moment)?.moment;
  return (
    <article class="card">
      <h3>{summary}</h3>
      {place && (
        <p>
          <code>{place.name}</code> <small>{fileAndLine(place)}</small>
        </p>
      )}
      <Remedy text={remedy} />
      {evidence.map(({ title, stack = [] }, at) => (
        <details key={at}>
          <summary>{title}</summary>
          <Stack places={stack} />
        </details>
      ))}
      {moment && (
        <button type="button" onClick={() => show(moment)}>
          Show the longest wait
        </button>
      )}
    </article>
  );
}

function Requests({ requests, show }: { requests: readonly RequestSummary[]; show: Show }): JSX.Element {
  return (
    <Table
      label="Requests"
      headings={['Request', '>Count', '>p50', '>p90', '>p99', '>Slowest', 'The slowest 1% spent']}
    >
      {requests.slice(0, REQUESTS_SHOWN).map(({ kind, name, count, tail, slowest, ...times }) => (
        <tr key={kind + name}>
          <td>
            <code>{name}</code> <small>{kind}</small>
          </td>
          <td class="number">{count}</td>
          {[times.p50Nanos, times.p90Nanos, times.p99Nanos].map((nanos, at) => (
            <td key={at} class="number">
              {formatNanos(nanos)}
            </td>
          ))}
          <td class="number">
            <button type="button" title="Show it on the timeline" onClick={() => show(slowest[0])}>
              {formatNanos(times.maxNanos)}
            </button>
          </td>
          <td>{tail.slice(0, PARTS_SHOWN).map(describeTail).join('; ')}</td>
        </tr>
      ))}
    </Table>
  );
}

/** An execution trace that is open as the file `name`. */
export function TracePage({ name }: { name: string }): JSX.Element {
  const [moment, setMoment] = useState<Moment>();
  // A copy, so that asking for the same one again goes back to it.
  const show: Show = (one) => setMoment({ ...one });
  return (
    <div class="scrolling trace">
      <When loaded={useLoad(name, () => askFiles('trace', name))}>
        {(view) => {
          const { findings, requests } = view.report;
          return (
            <>
              <p class="muted">{describeTrace(view.report).join(' ')}</p>
              <h2>Findings</h2>
              {findings.length === 0 && <p>Nothing stands out.</p>}
              {findings.map((finding) => (
                <FindingCard key={finding.summary} {...{ finding, show }} />
              ))}
              {requests.length > 0 && <h2>Requests</h2>}
              {requests.length > 0 && <Requests {...{ requests, show }} />}
              <TraceTimeline {...{ name, view, moment }} />
            </>
          );
        }}
      </When>
    </div>
  );
}
