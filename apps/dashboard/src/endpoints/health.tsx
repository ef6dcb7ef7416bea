import type { ReactNode } from 'react';
import type { Endpoint } from '../api/types';
import { Status } from '../parts/values';

export function Health({ endpoint }: { endpoint: Endpoint }): ReactNode {
  if (endpoint.status === 'disabled') return <Status colour="gray">Disabled</Status>;
  if (endpoint.status === 'paused') return <Status colour="yellow">Paused</Status>;
  if (endpoint.failure_streak > 0) return <Status colour="red">Failing</Status>;
  if (!endpoint.last_delivery_at) return <Status colour="blue">No deliveries yet</Status>;
  return <Status colour="green">Healthy</Status>;
}

export function successRate({ delivery_success_rate_24h: rate }: Endpoint): string {
  // Rounded down, so that 100% means that nothing failed.
  return rate === null ? '–' : `${Math.floor(rate * 10) / 10}%`;
}

export function nameOf({ description, url }: Endpoint): string {
  return description || new URL(url).host;
}
