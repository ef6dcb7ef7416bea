import type { Metrics } from './metrics';
import type { Tracer } from './tracer';

/**
 * The process's tracer and metrics; each is undefined while it is off. Use them through `?.`, which then skips
 * building the arguments too, so that telemetry that is off costs one branch.
 */
export const telemetry: { tracer?: Tracer; metrics?: Metrics } = {};
