import { type Api, type Dialect, nativeError } from '@billhook/dialects';

export function referenceApi(_operatorApi: Api, _dialects: readonly Dialect[]): Api {
  return { prefixes: ['/reference'], routes: [], refuse: nativeError };
}
