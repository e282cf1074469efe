import { dotToSvg } from '../../src/reports/drawing/layout.js';
import { serve } from './serve.js';

const methods = {
  layOut: ({ dot, nodeCount }: { dot: string; nodeCount: number }): Promise<string> =>
    dotToSvg(dot, nodeCount),
};

export type LayoutMethods = typeof methods;
serve(methods);
