import type { JSX } from 'preact';
import type { Emptiness, Measure } from '../../src/api/fields.js';
import type { Reply } from '../../src/api/routes.js';
import { describeSize } from '../../src/reports/text/fleet.js';
import { formatSignedShare } from '../../src/text/share.js';
import { useQuery } from '../data/address.js';
import type { AppBuild } from '../data/builds.js';
import type { Amount } from '../data/format.js';
import { describeAmount, divided, showAmount, showBareRate, showRate, showShare } from '../data/format.js';
import type { Subject } from '../data/sources.js';
import { fixedBy, isStored, report } from '../data/sources.js';
import { useLoad } from '../data/use-load.js';
import { ZoomableFlame } from '../flame/zoomable.js';
import { LevelSwitch, Switch, useLevel } from '../parts/choices.js';
import { NothingInRange, When } from '../parts/states.js';
import { FunctionView } from './function.js';
import { Figure, FunctionTable, orderOf } from './function-table.js';
import { FLAME_NODES, TABLE_ROWS } from './profile.js';
import { DownloadButton, Search, ZoomLinks } from './toolbar.js';

type DiffReply = Reply<'GET /api/v1/diff'>;

/** The first is the default. Files compare as in pprof. */
const BASES = {
  history: [
    ['instance', 'Per instance'],
    ['seconds', 'Whole fleet'],
    ['total', 'Share'],
    ['none', 'Plain sums'],
  ],
  files: [
    ['none', 'Absolute'],
    ['seconds', 'Per second'],
    ['total', 'Share'],
  ],
} as const;

/** The head is already scaled to the base, so the base's time and instances turn both into what is shown. */
function divisorsOf({ scale, base, measure }: DiffReply): { seconds: number; instances: number } {
  const isRate = Boolean(measure?.rate) && (scale === 'instance' || scale === 'seconds');
  return { seconds: isRate ? base.seconds : 0, instances: scale === 'instance' ? base.instances || 1 : 1 };
}

/** With `seconds`, the change is shown as a rate. */
function Delta({
  change,
  of,
  measure,
  seconds,
}: {
  change: Amount;
  of: Amount;
  measure: Measure;
  seconds: number;
}): JSX.Element {
  const sign = Math.sign(Number(change));
  const amount =
    seconds > 0 && measure.rate
      ? showBareRate(Number(change) / seconds, measure)
      : showAmount(change, measure);
  return (
    <span class={['less', '', 'more'][sign + 1]}>
      <Figure
        text={(sign > 0 ? '+' : '') + amount}
        share={formatSignedShare(Number(change) / Number(of) || 0)}
      />
    </span>
  );
}

/** What changed, as a flame graph and a table. Shares are of the base's total. */
export function DiffReport({ subject: asked, build }: { subject: Subject; build?: AppBuild }): JSX.Element {
  const query = useQuery();
  const [search, order, name, level] = [query('search'), orderOf(query('sort')), query('fn'), useLevel()];
  const isOfHistory = [asked.head, asked.base ?? asked.head].every(isStored);
  // A saved page holds two slices of history as files.
  const bases = isOfHistory || query('scale') === 'instance' ? BASES.history : BASES.files;
  const [basis] = bases.find(([value]) => value === query('scale')) ?? bases[0];
  const load = (
    of: Subject,
    own: { path?: string[]; maxNodes: number; limit: number; search?: string; order?: typeof order },
    signal: AbortSignal,
  ): ReturnType<typeof report<'diff'>> => report('diff', of, { scale: basis, order: 'flat', ...own }, signal);
  const whole = useLoad([asked, level, basis], async (signal) => {
    const reply = await load({ ...asked, level }, { maxNodes: FLAME_NODES, limit: TABLE_ROWS }, signal);
    return { ...reply, subject: fixedBy({ ...asked, level }, reply) };
  });
  const fixed = whole.data?.subject;
  const narrowed = useLoad(
    [fixed, basis, order, search],
    fixed && (search || order !== 'flat')
      ? (signal) => load(fixed, { maxNodes: 1, limit: TABLE_ROWS, search, order }, signal)
      : undefined,
  );
  return (
    <When loaded={whole}>
      {(reply) => {
        const { subject, flame, measure, total, base, scale: scaling, empty } = reply;
        if (!measure) return <NothingInRange empty={empty as Emptiness} />;
        const { seconds: rateSeconds, instances } = divisorsOf(reply);
        const scale = {
          measure,
          total,
          seconds: scaling === 'none' ? reply.seconds : rateSeconds,
          instances,
        };
        const matched = narrowed.isLoading ? undefined : narrowed.data?.matched;
        const side = (value: Amount): string =>
          rateSeconds > 0
            ? showRate(Number(value) / instances / rateSeconds, measure)
            : describeAmount(value, { ...scale, seconds: 0 });
        return (
          <>
            <div class="toolbar">
              <Switch label="Compare by" name="scale" options={bases} />
              {reply.level && isOfHistory && <LevelSwitch />}
              <Search
                isEmpty={Number(matched) === 0}
                result={matched === undefined ? '…' : `${showShare(matched, total)} of the head`}
              />
              <ZoomLinks />
              <span
                class="summary grow"
                title={isOfHistory ? `Base: ${describeSize(base)}. Head: ${describeSize(reply)}.` : undefined}
              >
                {scaling === 'total' ? (
                  `Both scaled to ${side(base.total)}`
                ) : (
                  <>
                    {side(base.total)} → <b>{side(total)}</b> (
                    {formatSignedShare(Number(total) / Number(base.total) - 1 || 0)})
                    {isOfHistory &&
                      scaling !== 'none' &&
                      `, ${scaling === 'instance' ? 'for each instance' : 'for the whole fleet'}. Base: ${describeSize(base)}. Head: ${describeSize(reply)}`}
                  </>
                )}
              </span>
              <span class="key">
                <i class="less" />
                less
                <i class="more" />
                more
              </span>
              <DownloadButton subject={subject} basis={scaling} />
            </div>
            <div class="panes changes">
              <div class="pane">
                {name ? (
                  <FunctionView name={name} subject={{ ...subject, base: undefined }} build={build} />
                ) : (
                  <ZoomableFlame
                    {...{ flame, scale }}
                    loadZoom={async (path, signal) =>
                      (await load(subject, { path, maxNodes: FLAME_NODES, limit: 1 }, signal)).flame
                    }
                  />
                )}
              </div>
              <div class="pane">
                <When<DiffReply> loaded={narrowed.data || narrowed.error ? narrowed : whole}>
                  {({ rows }) => (
                    <FunctionTable
                      label="Biggest changes"
                      rows={rows}
                      columns={(['flat', 'cum'] as const).map((id) => ({
                        id,
                        heading: `Δ ${id === 'flat' ? 'self' : 'total'}${rateSeconds > 0 ? `, ${measure.rate?.unit}` : ''}`,
                        cell: (row: (typeof rows)[number]) => (
                          <Delta
                            change={divided(row[id], instances)}
                            of={divided(base.total, instances)}
                            measure={measure}
                            seconds={rateSeconds}
                          />
                        ),
                      }))}
                    />
                  )}
                </When>
              </div>
            </div>
          </>
        );
      }}
    </When>
  );
}
