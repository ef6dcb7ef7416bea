/** What a proxy puts before every path, as the gateway has written it into the page. Often empty. */
export function basePath(): string {
  return document.querySelector<HTMLMetaElement>('meta[name=base-path]')?.content ?? '';
}

export function dashboardPath(): string {
  return `${basePath()}/dashboard`;
}
