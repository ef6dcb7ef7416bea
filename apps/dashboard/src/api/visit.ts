// What the page knows of its visitor with or without a session: whose brand it wears, and where it leads back to.
import { request, withQuery } from './client';
import type { Session, Visit } from './types';

export const SESSION_PATH = '/dashboard/api/session';

let visit: Visit | undefined;

/** Undefined until the gateway has answered once. */
export function currentVisit(): Visit | undefined {
  return visit;
}

export function isFramed(): boolean {
  return window.top !== window;
}

export async function fetchSession(): Promise<Session | null> {
  const path = withQuery(SESSION_PATH, { back: new URLSearchParams(location.search).get('back') });
  const { data, signed_out } = await request<{ data: Session | null; signed_out?: Visit }>({}, 'GET', path);
  if (data) visit = { ...data, was_account: data.account_id !== null };
  // A session that ends while the page is open has told it more than the cookie can.
  else if (!visit?.was_account) visit = signed_out;
  return data;
}
