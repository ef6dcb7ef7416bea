/** A failure in plain words. */
export interface Diagnosis {
  readonly headline: string;
  readonly advice: string;
}

const BY_KIND: Readonly<Record<string, Diagnosis>> = {
  dns: {
    headline: 'The host name could not be found',
    advice: 'Check the URL for a typing error, and check that the name has an A or AAAA record in public DNS.',
  },
  blocked: {
    headline: 'Deliveries may not go to this address',
    advice:
      "Use an https URL whose host has a public address, not a private or local one. If the endpoint has an IP allowlist, check that it includes one of Billhook's source addresses.",
  },
  refused: {
    headline: 'The connection was refused',
    advice:
      'Nothing is listening on that port, or a firewall turns the connection away. Start the receiver, and check the port in the URL.',
  },
  tls: {
    headline: 'The secure connection could not be set up',
    advice:
      'Check that the port speaks https, and that the certificate has not expired, names this host, comes from a public authority and is sent with its intermediate certificates. A private authority, or a client certificate that the server asks for, goes under Authentication in the endpoint’s settings.',
  },
  timeout: {
    headline: 'The receiver did not answer in time',
    advice:
      "Answer as soon as you have stored the event, and do the work afterwards. If the request never arrived, let Billhook's source addresses through your firewall. The receiver may have handled the event all the same, so skip event ids that you have seen.",
  },
  connection: {
    headline: 'The connection broke before the answer was complete',
    advice: "Look in the receiver's log for a crash or a restart at this time, and check any proxy in front of it.",
  },
  redirect: {
    headline: 'The receiver answered with a redirect',
    advice:
      "Redirects are not followed. Change the endpoint's URL to the final one. A missing slash at the end, a missing www or a sign-in page is the usual cause.",
  },
  token: {
    headline: 'The token issuer gave no access token, so this was not sent',
    advice:
      'The fault is with the OAuth 2 issuer, not with the receiver. For invalid_client, check the client id, how it signs in, and whether its secret has expired; for invalid_scope or invalid_target, the scope and the extra parameters. Otherwise check the token URL, and that the issuer is up. A ping tries it again.',
  },
  too_large: {
    headline: "This event is too large for the endpoint's request layout, so it was not sent",
    advice: 'Have fewer fields sent, or choose another layout. Then send the event again.',
  },
  breaker_open: {
    headline: 'The receiver stayed down, so this was not sent',
    advice:
      'Requests to the endpoint kept failing for as long as the retry schedule lasts. The attempts that were sent say why. Once the receiver works again, recover the events that failed.',
  },
  endpoint_disabled: {
    headline: 'The endpoint was disabled before this was sent',
    advice: 'Enable the endpoint, and then recover the events that it missed.',
  },
  endpoint_deleted: {
    headline: 'The endpoint was deleted before this was sent',
    advice: 'The event can still be read here and through the API.',
  },
  superseded: {
    headline: 'This attempt was no longer needed',
    advice: 'The event was delivered first, or a replay or a recovery took its place.',
  },
  given_up: {
    headline: 'This event was given up',
    advice: 'No more attempts are made unless you send it again.',
  },
  payload_erased: {
    headline: 'The payload was erased before this was sent',
    advice: 'It cannot be sent any more.',
  },
  shadow_mode: {
    headline: 'This was only logged',
    advice: 'Webhooks were still sent by the previous system when the event happened.',
  },
  recovery_cancelled: {
    headline: 'The recovery was cancelled before this was sent',
    advice: 'Start another recovery, or replay this event.',
  },
};

const BY_STATUS: readonly (Diagnosis & { readonly fits: (status: number) => boolean })[] = [
  {
    fits: (status) => status === 401 || status === 403,
    headline: 'The receiver turned the request away as unauthorised',
    advice:
      "Check that it has this endpoint's current secret, and that it verifies the signature on the raw body, before any JSON parsing. If it wants a password or an OAuth 2 token, check Authentication in the endpoint's settings, and the rights of that user or client. Otherwise exempt the path from sign-in and CSRF checks.",
  },
  {
    fits: (status) => status === 404 || status === 405,
    headline: 'The receiver takes no POST at this path',
    advice: 'Check the path in the URL, and that its route is deployed and accepts POST.',
  },
  {
    fits: (status) => status === 410,
    headline: 'The receiver says that it is gone for good',
    advice: 'If it has moved, change the URL. If it is no longer needed, delete the endpoint.',
  },
  {
    fits: (status) => status === 413,
    headline: 'The event is too large for the receiver',
    advice:
      'Raise the limit on request bodies in the receiver and in any proxy in front of it. An event can hold 1 MiB.',
  },
  {
    fits: (status) => status === 429,
    headline: 'The receiver asked for fewer requests',
    advice: "Set a rate limit in the endpoint's settings, or raise the receiver's own.",
  },
  {
    fits: (status) => status >= 502 && status <= 504,
    headline: 'The receiver is down or overloaded',
    advice:
      'This answer often comes from a proxy that cannot reach the application behind it. Check that the application is running and keeps up.',
  },
  {
    fits: (status) => status >= 500,
    headline: 'The receiver failed while handling the event',
    advice:
      "The request arrived. Look for the error in the reply and in the receiver's log, and mend it. Then replay the event, or wait for its retry.",
  },
  {
    fits: (status) => status >= 400,
    headline: 'The receiver rejected the request',
    advice:
      'Its reply may say why. Compare the body with what it expects, and let it accept event types and fields that it does not know.',
  },
];

const NO_SUCCESS: Diagnosis = {
  headline: 'This answer does not count as a success',
  advice: 'Answer with 200 or 204.',
};
const UNKNOWN: Diagnosis = {
  headline: 'The delivery failed',
  advice: 'Ping the endpoint to see whether it still does.',
};

export function diagnose(errorKind: string | null, status: number | null): Diagnosis {
  if (errorKind === 'status' && status !== null) return BY_STATUS.find(({ fits }) => fits(status)) ?? NO_SUCCESS;
  return BY_KIND[errorKind ?? ''] ?? UNKNOWN;
}
