// A key may be tied to some of an account's companies. Its routes are handed a platform on which every call is limited
// to those companies, so no route has to remember to. An endpoint's own company is not enough to go by: it can be
// changed, and what the endpoint was sent before stays in the log.
import {
  type EndpointScope,
  type Fields,
  present,
  type Recovery,
  type RecoveryRef,
  type Standing,
} from '@billhook/contracts';
import { Refusal } from '@billhook/domain';
import type { Caller } from './caller';
import { CompanyHistory } from './company-history';
import { byStoredId } from './event-ids';
import { hidingSecretsFrom } from './hidden-secrets';
import type { Platform } from './route';

export function sealedFor(caller: Caller, whole: Platform): Platform {
  const { scope, actor } = caller;
  const platform = hidingSecretsFrom(caller, whole);
  if (scope.companyIds.length === 0) return platform;
  const historyOf = async (id: string | undefined): Promise<CompanyHistory> =>
    new CompanyHistory((await platform.endpoints.getHistory({ scope, id })).entries, scope.companyIds);
  const catalog = sealedCatalog(platform.catalog, scope);
  return {
    ...platform,
    delegateOf: (request, needs) => platform.delegateOf(request, needs),
    catalog,
    // Its other calls take the caller's scope, and hide the endpoints outside it.
    endpoints: {
      ...platform.endpoints,
      getHistory: async ({ id }) => ({ entries: (await historyOf(id)).shownTo(actor) }),
    },
    deliveryLog: sealedLog(platform.deliveryLog, catalog, scope, historyOf),
    dispatch: only(platform.dispatch, {
      ping: platform.dispatch.ping,
      getBacklog: (request) => platform.dispatch.getBacklog({ ...request, companyIds: scope.companyIds }),
    }),
  };
}

/** Every other call of the client fails, so a new RPC stays closed to tied keys until it is given a limit here. */
function only<Client extends object>(client: Client, allowed: Partial<Client>): Client {
  const closed = Object.keys(client).map((name) => [
    name,
    () => Promise.reject(new Error(`${name} is not limited to the companies of the caller.`)),
  ]);
  return { ...Object.fromEntries(closed), ...allowed } as Client;
}

function sealedCatalog(catalog: Platform['catalog'], scope: EndpointScope): Platform['catalog'] {
  const { accountId, livemode, companyIds } = scope;
  const getEvents: Platform['catalog']['getEvents'] = async (request) => {
    const page = await catalog.getEvents(request);
    return { ...page, events: page.events.filter(({ companyId = '' }) => companyIds.includes(companyId)) };
  };
  const checkCursor = async (id: string | undefined, param: string): Promise<void> => {
    if (id === undefined) return;
    // An event that is not there may have expired, which the catalog can tell.
    const ids = [...(await byStoredId({ catalog }, scope, [id])).keys()];
    const [event] = (await catalog.getEvents({ accountId, livemode, ids })).events;
    if (event && !companyIds.includes(event.companyId ?? '')) throw Refusal.badCursor(param);
  };
  return only(catalog, {
    listEventTypes: catalog.listEventTypes,
    // For test events, whose routes choose one of the caller's companies.
    accept: catalog.accept,
    getEvents,
    // Its answer is only passed on to the other calls.
    resolveEventIds: catalog.resolveEventIds,
    async listEvents(request) {
      await checkCursor(request.startingAfter, 'starting_after');
      await checkCursor(request.endingBefore, 'ending_before');
      const asked = request.companyIds?.length ? request.companyIds : companyIds;
      const allowed = asked.filter((id) => companyIds.includes(id));
      if (allowed.length === 0) return { events: [], hasMore: false, total: 0 };
      return catalog.listEvents({ ...request, companyIds: allowed });
    },
  });
}

function sealedLog(
  log: Platform['deliveryLog'],
  catalog: Platform['catalog'],
  { accountId, livemode, companyIds }: EndpointScope,
  historyOf: (endpointId: string | undefined) => Promise<CompanyHistory>,
): Platform['deliveryLog'] {
  /** Counting by company reads the attempts themselves. The running totals will do if all of them are the caller's. */
  const companiesToCount = async (endpointId: string | undefined): Promise<string[]> =>
    (await historyOf(endpointId)).alwaysOwn ? [] : companyIds;

  /** A recovery counts the whole feed. Its share done is carried over to the caller's own events. */
  const recounted = async (recovery: Recovery): Promise<Recovery> => {
    const createdUntil = Math.min(recovery.until ?? Infinity, recovery.createdAt + 1);
    const range = { accountId, livemode, createdFrom: recovery.since, createdUntil };
    const { total } = await catalog.listEvents({ ...range, offset: 0, limit: 1 });
    return { ...recovery, total, scanned: Math.floor((total * recovery.scanned) / Math.max(recovery.total, 1)) };
  };

  const ownRecoveries = async (ref: Fields<RecoveryRef>): Promise<Recovery[]> => {
    const [history, { recoveries }] = await Promise.all([historyOf(ref.endpointId), log.listRecoveries(ref)]);
    return recoveries.filter((recovery) => history.wasOwnThroughout(recovery.createdAt, recovery.finishedAt));
  };

  /** A ping has no company, but shows the URL and the answer of whoever had the endpoint at the time. */
  const listAttempts: Platform['deliveryLog']['listAttempts'] = async (request) => {
    const since = (request.endpointIds ?? []).map(async (id) => [id, (await historyOf(id)).ownSince] as const);
    return log.listAttempts({ ...request, companyIds, pingsFrom: Object.fromEntries(await Promise.all(since)) });
  };

  /** The filter that an event failed may have been written for another company. */
  const withOwnFilters = async (endpointId: string | undefined): Promise<(standing: Standing) => Standing> => {
    const { alwaysOwn } = await historyOf(endpointId);
    return (standing) => (alwaysOwn ? standing : { ...standing, failedCondition: undefined });
  };

  return only(log, {
    listAttempts,
    async listEndpointEvents(request) {
      const { startingAfter, endingBefore } = request.events ?? {};
      // Refuses a cursor of another company.
      if (startingAfter ?? endingBefore)
        await catalog.listEvents({ accountId, livemode, startingAfter, endingBefore, throughSequence: 0, limit: 1 });
      const page = await log.listEndpointEvents({ ...request, events: { ...request.events, companyIds } });
      const shown = await withOwnFilters(request.endpoint?.id);
      return {
        ...page,
        events: page.events.map(({ event, standing }) => ({ event, standing: shown(present(standing)) })),
      };
    },
    async getStandings(request) {
      const standings: Standing[] = [];
      for (const endpoint of request.endpoints ?? []) {
        const found = await log.getStandings({ ...request, endpoints: [endpoint], companyIds });
        standings.push(...found.standings.map(await withOwnFilters(endpoint.id)));
      }
      return { standings };
    },
    async countDeliveries({ endpoint }) {
      const counts = await log.countDeliveries({ endpoint, companyIds: await companiesToCount(endpoint?.id) });
      // The feed's own number would tell how many events the other companies have.
      const checked = { accountId, livemode, throughSequence: counts.checkedThrough, newestFirst: true, limit: 1 };
      return { ...counts, checkedThrough: (await catalog.listEvents(checked)).events[0]?.sequence ?? 0 };
    },
    sendEvents: (request) => log.sendEvents({ ...request, companyIds }),
    giveUp: (request) => log.giveUp({ ...request, companyIds }),
    async replay(request) {
      const endpointIds = [present(request.endpoint?.id)];
      const { attempts } = await listAttempts({ accountId, livemode, endpointIds, id: request.attemptId, limit: 1 });
      if (attempts.length === 0) throw Refusal.notFound('delivery');
      return log.replay(request);
    },
    async getHealth({ endpointIds = [] }) {
      const lists = await Promise.all(
        endpointIds.map(async (id) =>
          log.getHealth({ accountId, endpointIds: [id], companyIds: await companiesToCount(id) }),
        ),
      );
      return { health: lists.flatMap(({ health }) => health) };
    },
    getStatistics: async (request) =>
      log.getStatistics({ ...request, companyIds: await companiesToCount(request.endpointId) }),
    // A recovery sends only events of the company that its endpoint has now.
    startRecovery: async (request) => recounted(await log.startRecovery(request)),
    async listRecoveries(ref) {
      const recoveries: Recovery[] = [];
      for (const recovery of await ownRecoveries(ref)) recoveries.push(await recounted(recovery));
      return { recoveries };
    },
    async cancelRecovery(ref) {
      if ((await ownRecoveries(ref)).length === 0) throw Refusal.notFound('recovery');
      return recounted(await log.cancelRecovery(ref));
    },
  });
}
