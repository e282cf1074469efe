import type { JSX } from 'preact';
import { useMemo } from 'preact/hooks';
import { change, linkWith, useQuery } from '../data/address.js';
import type { AppBuild } from '../data/builds.js';
import { sourceLink } from '../data/builds.js';
import { config } from '../data/config.js';
import type { Scale } from '../data/format.js';
import { describeAmount, showShare } from '../data/format.js';
import type { Subject } from '../data/sources.js';
import { isStored, report } from '../data/sources.js';
import { useLoad } from '../data/use-load.js';
import { FlameCanvas } from '../flame/canvas.js';
import type { FlameData } from '../flame/tree.js';
import { layOut, nameOf } from '../flame/tree.js';
import { Notice, Outside, When } from '../parts/states.js';
import { Timeline } from '../parts/timeline.js';
import { Lines } from './lines.js';

const SANDWICH_NODES = 4096;
/** One name is in several files if it moved between versions. */
const FILES_SHOWN = 4;

function Relatives({ label, flame, scale }: { label: string; flame: FlameData; scale: Scale }): JSX.Element {
  const tree = useMemo(() => layOut(flame), [flame]);
  return (
    <section>
      <h3>{label}</h3>
      <FlameCanvas
        {...{ label, tree, scale }}
        root={0}
        above={[]}
        search={useQuery()('search')}
        onChoose={(node) => change({ fn: nameOf(tree, node) })}
      />
    </section>
  );
}

/** One function: its cost over time, its lines, and all that calls it and that it calls. */
export function FunctionView({
  name,
  subject,
  build,
}: {
  name: string;
  subject: Subject;
  build: AppBuild | undefined;
}): JSX.Element {
  const loaded = useLoad([name, subject], (signal) =>
    Promise.all([
      report('sandwich', subject, { function: name, maxNodes: SANDWICH_NODES }, signal),
      report('lines', subject, { function: name }, signal),
    ]),
  );
  const mayAsk = isStored(subject.head) || Boolean(config.files && !config.workerCode);
  return (
    <div class="function">
      <header>
        <h2>{name}</h2>
        <a class="button" href={linkWith({ fn: '' })}>
          Close
        </a>
      </header>
      <When loaded={loaded}>
        {([{ callers, callees, measure, total, seconds }, lines]) => {
          if (!measure || Number(callees.total[0]) === 0)
            return <Notice title="These profiles do not have that function" />;
          const scale = { measure, total, seconds };
          const [first] = lines.functions;
          const source =
            first && sourceLink({ ...first, line: first.startLine || first.lines[0].line }, build);
          return (
            <>
              <p class="summary">
                <b>{showShare(callees.total[0], total)}</b> of the total:{' '}
                {describeAmount(callees.total[0], scale)}.{' '}
                {source && <Outside href={source}>View source</Outside>}
              </p>
              {isStored(subject.head) && (
                <Timeline
                  source={subject.head}
                  sampleType={subject.sampleType}
                  refresh={subject.refresh}
                  asOf={subject.asOf}
                  only={name}
                  height={96}
                />
              )}
              {lines.functions.slice(0, FILES_SHOWN).map((routine) => (
                <Lines key={routine.file} {...{ routine, scale, build, mayAsk }} />
              ))}
              <div class="pair tall">
                <Relatives label="Callers" flame={callers} scale={scale} />
                <Relatives label="Callees" flame={callees} scale={scale} />
              </div>
            </>
          );
        }}
      </When>
    </div>
  );
}
