/* eslint-disable @typescript-eslint/no-explicit-any -- tests read whatever JSON came back, and assert on its shape */

export interface Answer {
  readonly status: number;
  readonly headers: Headers;
  readonly text: string;
  /** Undefined unless the answer is JSON. */
  readonly body: any;
}

type Body = object | string | Buffer;

/** Calls one base URL with the same headers. An object is sent as JSON; text and bytes are sent as they are. */
export class ApiClient {
  constructor(
    private readonly url: () => string,
    readonly headers: Record<string, string> = {},
  ) {}

  with(headers: Record<string, string>): ApiClient {
    return new ApiClient(this.url, { ...this.headers, ...headers });
  }

  async call(method: string, path: string, body?: Body): Promise<Answer> {
    const payload = typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body);
    const headers = { ...(body !== undefined && { 'content-type': 'application/json' }), ...this.headers };
    const response = await fetch(this.url() + path, { method, headers, body: payload, redirect: 'manual' });
    const text = await response.text();
    const isJson = text !== '' && /json/.test(response.headers.get('content-type') ?? '');
    return { status: response.status, headers: response.headers, text, body: isJson ? JSON.parse(text) : undefined };
  }

  get(path: string): Promise<Answer> {
    return this.call('GET', path);
  }

  post(path: string, body?: Body): Promise<Answer> {
    return this.call('POST', path, body);
  }

  put(path: string, body?: Body): Promise<Answer> {
    return this.call('PUT', path, body);
  }

  delete(path: string): Promise<Answer> {
    return this.call('DELETE', path);
  }

  /** The `data` of a call that has to succeed. */
  async data(method: string, path: string, body?: Body): Promise<any> {
    const answer = await this.call(method, path, body);
    if (answer.status >= 300) throw new Error(`${method} ${path} answered ${answer.status}: ${answer.text}`);
    return answer.body?.data;
  }

  /** Every item of a paged list. */
  async all(path: string): Promise<any[]> {
    const items = [];
    for (let cursor = ''; ;) {
      const { status, text, body } = await this.get(`${path}${path.includes('?') ? '&' : '?'}limit=100${cursor}`);
      if (status !== 200) throw new Error(`GET ${path} answered ${status}: ${text}`);
      items.push(...body.data);
      if (!body.has_more) return items;
      cursor = `&starting_after=${body.next_cursor}`;
    }
  }
}
