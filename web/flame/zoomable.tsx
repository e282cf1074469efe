import type { JSX } from 'preact';
import { useMemo } from 'preact/hooks';
import { change, linkWith, useQuery } from '../data/address.js';
import type { Scale } from '../data/format.js';
import { useLoad } from '../data/use-load.js';
import { Notice, Problem, When } from '../parts/states.js';
import { FlameCanvas } from './canvas.js';
import type { FlameData } from './tree.js';
import { findNode, layOut, pathTo } from './tree.js';

interface ZoomableProps {
  readonly flame: FlameData;
  readonly scale: Scale;
  /** Fetches the tree under a path, with what the whole had to trim. */
  readonly loadZoom: (path: string[], signal: AbortSignal) => Promise<FlameData>;
}

/** A flame graph whose zoom and search are the address's. A zoom shows at once, and gains its detail when that comes. */
export function ZoomableFlame({ flame, scale, loadZoom }: ZoomableProps): JSX.Element {
  const query = useQuery();
  const path = query.all('zoom');
  const whole = useMemo(() => ({ tree: layOut(flame), id: Math.random() }), [flame]);
  const isTrimmed = path.length > 0 && flame.nodeCount > flame.depth.length;
  const detail = useLoad(
    [whole.id, path],
    isTrimmed ? async (signal) => layOut(await loadZoom(path, signal)) : undefined,
  );
  const [tree, root] =
    detail.data && !detail.isLoading ? [detail.data, 0] : [whole.tree, findNode(whole.tree, path)];
  if (detail.error) return <Problem message={detail.error} retry={detail.reload} />;
  if (root === undefined && detail.isLoading)
    return <When loaded={{ ...detail, data: undefined }}>{() => null}</When>;
  if (root === undefined || tree.width[root] === 0) {
    return path.length === 0 ? (
      <Notice title="No samples">
        <p>The profiles are there, but nothing was recorded in them. The service may have been idle.</p>
      </Notice>
    ) : (
      <Notice title="These profiles do not have that stack">
        <a class="button" href={linkWith({ zoom: '' })}>
          Zoom out
        </a>
      </Notice>
    );
  }
  return (
    <FlameCanvas
      {...{ tree, root, scale }}
      label="Flame graph"
      above={['total', ...path].slice(0, -1)}
      search={query('search')}
      onChoose={(node) => change({ zoom: [...path, ...pathTo(tree, root, node)] })}
      onBack={(rows) => change({ zoom: path.slice(0, Math.max(0, rows)) })}
    />
  );
}
