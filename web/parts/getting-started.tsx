import type { ComponentChildren, JSX } from 'preact';
import { linkTo } from '../data/address.js';
import type { AppSelection } from '../data/use-selection.js';
import { Command, Notice, serverFlag, serverUrl, When } from './states.js';

export function GettingStarted(): JSX.Element {
  return (
    <Notice title="No profiles yet">
      <p>
        Point hotedge at a Go service that imports <code>net/http/pprof</code>:
      </p>
      <Command text={`hotedge scrape shop=http://localhost:6060${serverFlag()}`} />
      <p>Or send a profile that you have:</p>
      <Command text={`hotedge upload cpu.pprof --app shop${serverFlag()}`} />
      <p>
        Pyroscope's and Datadog's SDKs can push to <code>{serverUrl().slice(0, -1)}</code> as they are. To
        look at a file without storing it, drop it on this page.
      </p>
      <p class="muted">
        This page fills in by itself. <a href={linkTo('targets')}>Targets</a> shows how scraping is going.
      </p>
    </Notice>
  );
}

/** A view of one app, once it is known which apps there are. */
export function WithApps({
  selection,
  children,
}: {
  selection: AppSelection;
  children: () => ComponentChildren;
}): JSX.Element {
  return (
    <When loaded={selection.apps}>{({ apps }) => (apps.length === 0 ? <GettingStarted /> : children())}</When>
  );
}
