export const ACCOUNT = 'demo';

/** Resolves to the `data` of the reply. A string is sent as it is. */
export type Call = <Data>(method: string, path: string, body?: object | string) => Promise<Data>;

/** Calls as the operator, acting for the demo's account. */
export function demoApi(url: string, adminKey: string): Call {
  const headers = { authorization: `Bearer ${adminKey}`, 'billhook-account': ACCOUNT };
  return async <Data>(method: string, path: string, body?: object | string) => {
    const response = await fetch(url + path, {
      method,
      headers,
      body: typeof body === 'string' ? body : JSON.stringify(body),
    });
    const text = await response.text();
    if (!response.ok) throw new Error(`${method} ${path} answered ${response.status}: ${text}`);
    return (JSON.parse(text || '{}') as { data: Data }).data;
  };
}

/** `data` is text, so that the amounts keep their zeros on the way in as they do on the way out. */
export function eventText(type: string, aggregateId: string, data: string): string {
  return `{"account_id":"${ACCOUNT}","type":"${type}","aggregate_id":"${aggregateId}","data":${data}}`;
}
