import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Reply } from '../../src/api/routes.js';
import { groupBy } from '../../src/system/group-by.js';
import { formatBytes } from '../../src/text/bytes.js';
import { formatDuration, SECOND } from '../../src/text/duration.js';
import { messageOf } from '../../src/text/errors.js';
import { linkTo } from '../data/address.js';
import { ask } from '../data/api.js';
import { config } from '../data/config.js';
import { sentence } from '../data/format.js';
import { useLoad } from '../data/use-load.js';
import { Choice, plainOptions } from '../parts/choices.js';
import { Age, Command, Notice, serverFlag, Table, When } from '../parts/states.js';

type TargetsReply = Reply<'GET /api/v1/targets'>;
type ShownTarget = TargetsReply['scrapers'][number]['targets'][number] & {
  readonly scraper: string;
  readonly isSilent: boolean;
};

const TARGETS_SHOWN = 200;
const FREQUENCIES = ['15s', '30s', '1m', '5m', '15m', '1h'];
const KIND_SETS = ['cpu', 'heap,goroutine', 'cpu,heap,goroutine', 'cpu,heap,goroutine,block,mutex'];
const USUAL = "The scraper's";

function stateOf({ isSilent, isPaused, health, warning }: ShownTarget): [text: string, tone: string] {
  if (isSilent) return ['no word', 'bad'];
  if (warning && health === 'up' && !isPaused) return ['counters fall', 'bad'];
  return isPaused
    ? ['paused', '']
    : [health, { up: 'good', pending: '', partial: 'bad', down: 'bad' }[health]];
}

function AppTargets({
  app,
  targets,
  control,
  reload,
}: {
  app: string;
  targets: readonly ShownTarget[];
  control: TargetsReply['controls'][number] | undefined;
  reload: () => void;
}): JSX.Element {
  const [message, setMessage] = useState<{ text: string; isBad?: boolean }>();
  const [frequency, kinds, paused] = [
    control?.frequencyMillis ? formatDuration(control.frequencyMillis) : '',
    control?.kinds?.join() ?? '',
    control?.isPaused ?? false,
  ];
  const act = (asking: Promise<unknown>, text: string): void =>
    void asking
      .then(
        () => setMessage({ text }),
        (error) => setMessage({ text: sentence(messageOf(error)), isBad: true }),
      )
      .then(reload);
  const set = (changes: object): void =>
    act(
      ask('POST /api/v1/apps/{app}/control', { app, reset: true, frequency, kinds, paused, ...changes }),
      'Scrapers pick this up within seconds.',
    );
  const capture = (instance?: string): void =>
    act(
      ask('POST /api/v1/apps/{app}/capture', { app, instance }),
      'Asked for. The profiles will have the label trigger=manual.',
    );
  const worstFirst = targets.toSorted(
    (a, b) => Number(stateOf(b)[1] === 'bad') - Number(stateOf(a)[1] === 'bad'),
  );
  return (
    <section class="card" aria-label={app}>
      <div class="controls">
        <h2 class="grow">
          {app}{' '}
          <span class="muted">
            {targets.filter((one) => stateOf(one)[0] === 'up').length} of {targets.length} up
          </span>
        </h2>
        <Choice
          label="Frequency"
          value={frequency}
          options={[['', USUAL], ...plainOptions(FREQUENCIES)]}
          onChange={(value) => set({ frequency: value })}
        />
        <Choice
          label="Kinds"
          value={kinds}
          options={[['', USUAL], ...plainOptions(KIND_SETS)]}
          onChange={(value) => set({ kinds: value })}
        />
        <button type="button" onClick={() => set({ paused: !paused })}>
          {paused ? 'Resume' : 'Pause'}
        </button>
        <button type="button" onClick={() => capture()}>
          Capture now
        </button>
      </div>
      {message && (
        <p role="status" class={message.isBad ? 'bad' : 'muted'}>
          {message.text}
        </p>
      )}
      <div class="targets">
        <Table
          label={`Targets of ${app}`}
          headings={['Health', 'Instance', 'Last scrape', 'Memory', 'Last error', 'Scraper', '']}
        >
          {worstFirst.slice(0, TARGETS_SHOWN).map((target) => {
            const { instance, url, lastScrape, lastError, warning, memory, scraper, isSilent } = target;
            const [state, tone] = stateOf(target);
            return (
              <tr key={scraper + url + instance}>
                <td>
                  <span class={`badge ${tone}`}>{state}</span>
                </td>
                <td title={url}>
                  {config.hasHistory ? (
                    <a href={linkTo('explore', { app, filter: `instance=${instance}` })}>{instance}</a>
                  ) : (
                    instance
                  )}
                </td>
                <td>
                  <Age time={lastScrape} />
                </td>
                <td title={memory?.problem}>
                  {memory &&
                    `${memory.used === undefined ? '?' : formatBytes(memory.used)} of ${formatBytes(memory.limit)}`}
                </td>
                <td>
                  {isSilent ? 'Its scraper has stopped checking in.' : sentence(lastError ?? warning ?? '')}
                </td>
                <td class="muted">{scraper}</td>
                <td class="number">
                  <button type="button" aria-label={`Capture ${instance}`} onClick={() => capture(instance)}>
                    Capture
                  </button>
                </td>
              </tr>
            );
          })}
        </Table>
      </div>
      {targets.length > TARGETS_SHOWN && (
        <p class="muted">And {targets.length - TARGETS_SHOWN} more; those that fail come first.</p>
      )}
    </section>
  );
}

export function Targets(): JSX.Element {
  const loaded = useLoad('targets', (signal) => ask('GET /api/v1/targets', {}, signal), 3 * SECOND);
  return (
    <main class="page">
      <h1>Targets</h1>
      <When loaded={loaded}>
        {({ scrapers, controls }) => {
          const byApp = groupBy(
            scrapers.flatMap(({ name, isSilent, targets }) =>
              targets.map((target) => ({ ...target, scraper: name, isSilent })),
            ),
            ({ app }) => app,
          );
          if (byApp.size > 0)
            return Array.from(byApp, ([app, targets]) => (
              <AppTargets
                key={app}
                {...{ app, targets }}
                control={controls.find((one) => one.app === app)}
                reload={loaded.reload}
              />
            ));
          return (
            <Notice title="No scraper has any targets">
              <p>Services that push their own profiles do not show here. To scrape one:</p>
              <Command text={`hotedge scrape shop=http://localhost:6060${serverFlag()}`} />
            </Notice>
          );
        }}
      </When>
    </main>
  );
}
