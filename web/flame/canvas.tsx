import type { JSX } from 'preact';
import { useEffect, useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import { searchTest } from '../../src/text/search.js';
import { formatSignedShare } from '../../src/text/share.js';
import { change } from '../data/address.js';
import type { Scale } from '../data/format.js';
import { describeAmount, divided, showAmount, showShare } from '../data/format.js';
import { isDark } from '../data/theme.js';
import type { Scene } from './paint.js';
import { paintScene, ROW } from './paint.js';
import type { NodeId, Tree } from './tree.js';
import { beside, childrenOf, depthBelow, nameOf, nodeAt } from './tree.js';

interface CanvasProps extends Pick<Scene, 'tree' | 'root' | 'above'> {
  readonly label: string;
  readonly scale: Scale;
  readonly search?: string;
  /** A click, or Enter. */
  readonly onChoose: (node: NodeId) => void;
  /** A click on a row above the root, or Escape. It gets how many of those rows are to stay. */
  readonly onBack?: (rows: number) => void;
}

const TOOLTIP_WIDTH = 440;

function describe({ tree, scale }: CanvasProps, node: NodeId): string[] {
  const [total, self] = [tree.total[node], tree.self[node]];
  if (!tree.baseTotal)
    return [
      `${showShare(total, scale.total)}: ${describeAmount(total, scale)}`,
      `Self: ${showShare(self, scale.total)}, ${showAmount(self, scale.measure)}`,
    ];
  const base = tree.baseTotal[node];
  const change = Number(base) === 0 ? 'New' : formatSignedShare(Number(total) / Number(base) - 1);
  return [
    `${change}: from ${showAmount(divided(base, scale.instances ?? 1), scale.measure)} to ${describeAmount(total, scale)}`,
  ];
}

export function FlameCanvas(props: CanvasProps): JSX.Element {
  const { tree, root, above, search = '', label, onChoose, onBack } = props;
  const [scroller, canvas] = [useRef<HTMLDivElement>(null), useRef<HTMLCanvasElement>(null)];
  const [pointed, setPointed] = useState<{ tree: Tree; root: NodeId; node: NodeId; x: number; y: number }>();
  const cursor = pointed?.tree === tree && pointed.root === root ? pointed.node : undefined;
  const matches = useMemo(() => (search ? tree.names.map(searchTest(search)) : undefined), [tree, search]);
  const rows = useMemo(() => depthBelow(tree, root) + 1, [tree, root]) + above.length;
  const scene = useRef<Scene>(undefined as never);
  scene.current = { tree, root, above, matches, cursor, isDark: isDark.use() };
  const paint = (): void => {
    if (!scroller.current || !canvas.current) return;
    canvas.current.style.height = `${scroller.current.clientHeight}px`;
    paintScene(canvas.current, scene.current, scroller.current.scrollTop);
  };
  // A zoom keeps a few of its callers in view.
  useLayoutEffect(() => scroller.current?.scrollTo(0, Math.max(0, above.length - 4) * ROW), [above.length]);
  useLayoutEffect(paint, [tree, root, above.length, matches, cursor, scene.current.isDark]);
  useEffect(() => {
    const resizing = new ResizeObserver(paint);
    resizing.observe(scroller.current as Element);
    return () => resizing.disconnect();
  }, []);

  const locate = ({ clientX, clientY }: MouseEvent): { row: number; node: NodeId | undefined } => {
    const { left, top, width } = (canvas.current as Element).getBoundingClientRect();
    const row = Math.floor((clientY - top + (scroller.current as Element).scrollTop) / ROW);
    return {
      row,
      node: row < above.length ? undefined : nodeAt(tree, root, row - above.length, (clientX - left) / width),
    };
  };
  const moveTo = (node: NodeId): void => {
    const box = scroller.current as HTMLDivElement;
    const y = (above.length + tree.depth[node] - tree.depth[root]) * ROW;
    box.scrollTop = Math.min(y, Math.max(box.scrollTop, y + ROW - box.clientHeight));
    const { left, top, width } = box.getBoundingClientRect();
    setPointed({
      tree,
      root,
      node,
      x: left + ((tree.left[node] - tree.left[root]) / tree.width[root]) * width,
      y: top + y + ROW / 2 - box.scrollTop,
    });
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    const node = cursor ?? root;
    const actions: Record<string, () => void> = {
      ArrowDown: () =>
        moveTo(childrenOf(tree, node).sort((a, b) => tree.width[b] - tree.width[a])[0] ?? node),
      ArrowUp: () => moveTo(node === root ? root : tree.parent[node]),
      ArrowLeft: () => moveTo(beside(tree, root, node, -1)),
      ArrowRight: () => moveTo(beside(tree, root, node, 1)),
      Enter: () => onChoose(node),
      Backspace: () => onBack?.(above.length - 1),
      Escape: () => onBack?.(0),
      f: () => inspect(node),
    };
    if (!Object.hasOwn(actions, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    actions[event.key]();
  };
  const inspect = (node: NodeId): void =>
    nameOf(tree, node) === 'total' ? undefined : change({ fn: nameOf(tree, node) });
  const onClick = (event: MouseEvent): void => {
    const { row, node } = locate(event);
    if (node !== undefined) (event.shiftKey ? inspect : onChoose)(node);
    else if (row < above.length) onBack?.(row);
  };
  const onMouseMove = (event: MouseEvent): void => {
    const { node } = locate(event);
    setPointed(node === undefined ? undefined : { tree, root, node, x: event.clientX, y: event.clientY });
  };
  const leave = (): void => setPointed(undefined);
  const place = pointed && {
    left: `${Math.max(0, Math.min(pointed.x + 12, innerWidth - TOOLTIP_WIDTH))}px`,
    ...(pointed.y > innerHeight - 130
      ? { bottom: `${innerHeight - pointed.y + 14}px` }
      : { top: `${pointed.y + 16}px` }),
  };
  return (
    <div class="flame" ref={scroller} onScroll={paint}>
      <div style={{ height: `${rows * ROW}px` }}>
        <canvas
          ref={canvas}
          tabIndex={0}
          aria-label={`${label}. Arrow keys move, Enter chooses, F shows the function, and Escape zooms out.`}
          {...{ onKeyDown, onClick, onMouseMove, onMouseLeave: leave, onBlur: leave }}
        />
      </div>
      <div role="status">
        {cursor !== undefined && (
          <div class="tooltip" role="tooltip" style={place}>
            <code>{nameOf(tree, cursor)}</code>
            {describe(props, cursor).map((line) => (
              <div key={line}>{line}</div>
            ))}
          </div>
        )}
      </div>
    </div>
  );
}
