// A caller who may see no secret is handed a platform that returns none, so no route has to remember to hide them.
import type { Attempt, Endpoint } from '@billhook/contracts';
import { MASK } from '../mask';
import type { Caller } from './caller';
import type { Platform } from './route';

/** An account's own key is limited by its scopes alone. */
export function hidingSecretsFrom({ permissions }: Caller, platform: Platform): Platform {
  if (!permissions || permissions.includes('see_secrets')) return platform;
  const { endpoints, deliveryLog, dispatch } = platform;
  return {
    ...platform,
    delegateOf: (request, needs) => platform.delegateOf(request, needs),
    endpoints: {
      ...endpoints,
      getEndpoint: async (ref) => withoutSecrets(await endpoints.getEndpoint(ref)),
      updateEndpoint: async (request) => withoutSecrets(await endpoints.updateEndpoint(request)),
      deleteEndpoint: async (request) => withoutSecrets(await endpoints.deleteEndpoint(request)),
      async listEndpoints(request) {
        const page = await endpoints.listEndpoints(request);
        return { ...page, endpoints: page.endpoints.map(withoutSecrets) };
      },
      // The new signing secret stays in the answer, as in that to a create: nobody could use it otherwise.
      rotateSecret: async (request) => withoutSecrets(await endpoints.rotateSecret(request)),
    },
    deliveryLog: {
      ...deliveryLog,
      async listAttempts(request) {
        const page = await deliveryLog.listAttempts(request);
        return { ...page, attempts: page.attempts.map(withoutEcho) };
      },
    },
    dispatch: { ...dispatch, ping: async (request) => withoutEcho(await dispatch.ping(request)) },
  };
}

/** An error page often repeats the request's headers, whose values at that time are no longer known. */
function withoutEcho(attempt: Attempt): Attempt {
  return attempt.responseBody && attempt.requestHeaders?.includes(MASK) ? { ...attempt, responseBody: MASK } : attempt;
}

/** `subscription` has already left out the stored signing secrets, passwords and private keys. */
function withoutSecrets(endpoint: Endpoint): Endpoint {
  const { customHeaders, authHeader, authentication } = endpoint;
  return {
    ...endpoint,
    customHeaders: masked(customHeaders),
    authHeader: authHeader && MASK,
    authentication: authentication && { ...authentication, extraParams: masked(authentication.extraParams) },
  };
}

function masked(values: Readonly<Record<string, string>>): Record<string, string> {
  return Object.fromEntries(Object.keys(values).map((name) => [name, MASK]));
}
