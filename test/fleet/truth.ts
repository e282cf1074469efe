// A seeded fleet whose true figures are known at every instant. It knows nothing of how hotedge estimates them.
import { MINUTE, SECOND } from '../../src/text/duration.js';

const MB = 1e6;

/** Mulberry32. */
export function randomOf(seed) {
  let state = seed >>> 0;
  const next = () => {
    state = (state + 0x6d2b79f5) >>> 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
  const int = (least, most) => least + Math.floor(next() * (most - least + 1));
  return { next, int, pick: (items) => items[int(0, items.length - 1)] };
}

/** What one instance of a build uses under a load of 1: cores, bytes, bytes a second and goroutines, by function. */
function buildOf(number, random) {
  const vary = (usual) => usual * (0.5 + 1.5 * random.next());
  return {
    version: `v${number}`,
    cpu: { parse: vary(0.2), serve: 0.3 },
    inuse_space: { parse: vary(40 * MB), serve: 60 * MB },
    alloc_space: { parse: vary(5 * MB), serve: 2 * MB },
    goroutine: { parse: Math.round(vary(100)) * 4, serve: 400 },
  };
}

export const EVENTS = ['restart', 'rollout', 'canary', 'rollback', 'scale', 'outage', 'load'];

/**
 * A fleet that is watched from `start`, and to which each of `events` happens in turn, minutes apart. With `isEven`, the
 * instances of a build are alike, as they must be for a sample to give their sum. With `startsUnevenly`, the start of
 * watching cannot be told from that of the processes, as with CPU profiles that have no pause.
 */
export function simulateFleet(
  seed,
  {
    start,
    events = EVENTS,
    size = 4,
    isEven = false,
    inPlace = false,
    startsUnevenly = false,
    errorInChange = 0,
  },
) {
  const random = randomOf(seed);
  const [processes, outages, loads, deploys] = [[], [], [{ time: 0, load: 1 }], []];
  const builds = [buildOf(1, random)];
  let names = 0;
  const launch = (build, time, name = `pod-${++names}`) =>
    processes.push({
      name,
      build,
      start: time,
      end: Infinity,
      size: isEven ? 1 : random.pick([0.5, 1, 1.5]),
    });
  const alive = () => processes.filter(({ end }) => end === Infinity);
  const replace = (old, build, time, name = inPlace ? old.name : undefined) => {
    old.end = time;
    launch(build, time + random.int(0, 2) * SECOND, name);
  };
  const deploy = (build, time, count, isRollback = false) => {
    const others = alive().filter((process) => process.build !== build);
    if (others.length > 0) deploys.push({ time, version: build.version, isRollback });
    for (const [at, old] of others.slice(0, count).entries()) replace(old, build, time + at * 12 * SECOND);
  };
  const newBuild = () => builds[builds.push(buildOf(builds.length + 1, random)) - 1];
  const happen = {
    restart: (time) => {
      const old = random.pick(alive());
      replace(old, old.build, time, old.name);
    },
    rollout: (time) => deploy(newBuild(), time, Infinity),
    canary: (time) => deploy(newBuild(), time, 1),
    rollback: (time) =>
      builds.length > 1 &&
      deploy(
        builds.findLast(({ version }) => version !== deploys.at(-1).version),
        time,
        Infinity,
        true,
      ),
    scale: (time) => {
      if (alive().length > size) for (const old of alive().slice(0, 2)) old.end = time;
      else for (const _ of [1, 2]) launch(alive()[0].build, time);
    },
    outage: (time) => outages.push({ start: time, end: time + 4 * MINUTE }),
    load: (time) =>
      loads.push({ time, load: random.pick([0.5, 2, 3].filter((load) => load !== loads.at(-1).load)) }),
  };
  for (let at = 0; at < size; at++) launch(builds[0], start - 10 * MINUTE);
  let time = start + 5 * MINUTE;
  for (const event of events
    .map((name) => ({ name, order: random.next() }))
    .sort((a, b) => a.order - b.order)) {
    time += random.int(0, 59_999);
    happen[event.name](time);
    time += (event.name === 'outage' ? 9 : 6) * MINUTE;
  }

  const loadAt = (instant) => loads.findLast((step) => step.time <= instant).load;
  /** One process's figure at an instant, for one function or all. */
  const figureOf = (process, type, instant, only = undefined) => {
    if (instant < process.start || instant >= process.end) return 0;
    const costs = process.build[type];
    return (only ? costs[only] : costs.parse + costs.serve) * process.size * loadAt(instant);
  };
  /** Its cost from one instant to another, as the figure times seconds. */
  const costOf = (process, type, from, to, only = undefined) => {
    const cuts = [from, ...loads.map((step) => step.time).filter((cut) => cut > from && cut < to), to];
    return cuts
      .slice(1)
      .reduce(
        (sum, cut, at) => sum + (figureOf(process, type, cuts[at], only) * (cut - cuts[at])) / SECOND,
        0,
      );
  };

  /**
   * The least and the most that an answer for a range may be, if each change is placed within `slack`. Away from changes
   * they are the same. `isWatched` is true if all of the range was watched, false if none was, and otherwise nothing.
   */
  function bounds(type, from, to, slack, { only = undefined, where = (_process) => true } = {}) {
    const counted = processes.filter(where);
    const [lows, highs] = [[], []];
    const step = Math.min(SECOND, to - from);
    for (let instant = from + step / 2; instant < to; instant += step) {
      const near = (own) =>
        [instant - slack, instant, instant + slack].map((at) => figureOf(own, type, at, only));
      const [low, high] = [Math.min, Math.max].map((pick) =>
        counted.reduce((sum, own) => sum + pick(...near(own)), 0),
      );
      const error = low < high ? errorInChange : 0;
      lows.push(low * (1 - error));
      highs.push(high * (1 + error));
    }
    const unwatched = [{ start: -Infinity, end: start }, ...outages, { start: time, end: Infinity }];
    const mean = (values) => values.reduce((a, b) => a + b) / values.length;
    if (unwatched.every((gap) => to + slack <= gap.start || from - slack >= gap.end) && Math.min(...lows) > 0)
      return {
        least: mean(lows),
        most: mean(highs),
        isWatched: true,
        peak: [Math.max(...lows), Math.max(...highs)],
      };
    const isUnwatched = unwatched.some((gap) => from - slack >= gap.start && to + slack <= gap.end);
    return {
      least: startsUnevenly && type === 'cpu' ? 0 : Math.min(...lows),
      most: Math.max(...highs),
      isWatched: isUnwatched ? false : undefined,
    };
  }
  return { start, end: time, processes, outages, deploys, random, figureOf, costOf, bounds };
}
