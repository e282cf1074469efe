export const sum = (values: readonly number[]): number => values.reduce((total, value) => total + value, 0);
export const mean = (values: readonly number[]): number => sum(values) / values.length;

function covariance(xs: readonly number[], ys: readonly number[]): number {
  const [xMean, yMean] = [mean(xs), mean(ys)];
  return sum(xs.map((x, at) => (x - xMean) * (ys[at] - yMean))) / (xs.length - 1);
}

export const variance = (values: readonly number[]): number => covariance(values, values);

/** The value that `share` of the others are at or below. */
export function quantile(values: readonly number[], share: number): number {
  const sorted = values.toSorted((a, b) => a - b);
  const place = share * (sorted.length - 1);
  const [below, above] = [sorted[Math.floor(place)], sorted[Math.ceil(place)]];
  return below + (above - below) * (place % 1);
}

export const median = (values: readonly number[]): number => quantile(values, 0.5);
export const largest = (values: readonly number[]): number =>
  values.reduce((a, b) => Math.max(a, b), -Infinity);
export const smallest = (values: readonly number[]): number =>
  values.reduce((a, b) => Math.min(a, b), Infinity);

/** Stirling's series, after the argument has been raised to where that is exact enough. */
function logGamma(x: number): number {
  if (x < 10) return logGamma(x + 1) - Math.log(x);
  return (x - 0.5) * Math.log(x) - x + Math.log(2 * Math.PI) / 2 + 1 / (12 * x) - 1 / (360 * x ** 3);
}

/** The regularised incomplete beta function, by its continued fraction. */
function betaShare(x: number, a: number, b: number): number {
  if (x > (a + 1) / (a + b + 2)) return 1 - betaShare(1 - x, b, a);
  let fraction = 1;
  for (let m = 40; m > 0; m--) {
    const even = (m * (b - m) * x) / ((a + 2 * m - 1) * (a + 2 * m));
    const odd = -((a + m - 1) * (a + b + m - 1) * x) / ((a + 2 * m - 2) * (a + 2 * m - 1));
    fraction = 1 + odd / (1 + even / fraction);
  }
  const logFront = a * Math.log(x) + b * Math.log1p(-x) + logGamma(a + b) - logGamma(a) - logGamma(b);
  return Math.exp(logFront) / a / fraction;
}

/** The chance that Student's t is above `t`. */
export function tailOfT(t: number, degrees: number): number {
  const df = Math.min(Math.max(degrees, 1), 500);
  const tail = betaShare(df / (df + t * t), df / 2, 0.5) / 2;
  return t < 0 ? 1 - tail : tail;
}

/** The t that is passed with the chance `tail`. */
export function criticalT(tail: number, degrees: number): number {
  let [low, high] = [0, Math.PI / 2];
  for (let step = 0; step < 30; step++) {
    const middle = (low + high) / 2;
    if (tailOfT(Math.tan(middle), degrees) > tail) low = middle;
    else high = middle;
  }
  return Math.tan(low);
}

export interface Difference {
  /** The second mean less the first. */
  readonly change: number;
  readonly standardError: number;
  readonly degrees: number;
}

/** Welch's comparison. No side's variance is taken to be below `leastVariance` of its mean. */
export function compareMeans(
  first: readonly number[],
  second: readonly number[],
  leastVariance: (mean: number) => number = () => 0,
): Difference {
  const [a, b] = [first, second].map(
    (side) => Math.max(variance(side), leastVariance(mean(side))) / side.length,
  );
  return {
    change: mean(second) - mean(first),
    standardError: Math.sqrt(a + b),
    degrees:
      (a + b) ** 2 / (a ** 2 / (first.length - 1) + b ** 2 / (second.length - 1)) ||
      first.length + second.length - 2,
  };
}

/** The chance of so large an increase if there is none. */
export const chanceOf = ({ change, standardError, degrees }: Difference): number =>
  tailOfT(change / standardError || 0, degrees);

/** The 95% confidence interval of the change. */
export function intervalOf({ change, standardError, degrees }: Difference): [number, number] {
  const margin = criticalT(0.025, degrees) * standardError;
  return [change - margin, change + margin];
}
