/** Where Billhook's own paths start. */
const OWN_ROOT = /^\/(admin|api|dashboard|healthz|metrics|openapi|readyz|reference|v1)(\/|$)/;

/** The path of the public URL, with no slash at the end. */
export function basePathOf(publicUrl: string | undefined): string {
  return publicUrl === undefined ? '' : new URL(publicUrl).pathname.replace(/\/+$/, '');
}

/**
 * Some proxies take the prefix off a request's path, and some leave it on. One that starts like a path of Billhook's own
 * cannot be told from it, so the proxy has to take that off. Undefined if there is nothing to do.
 */
export function prefixRemover(basePath: string): ((url: string) => string) | undefined {
  if (basePath === '' || OWN_ROOT.test(basePath)) return undefined;
  return (url) => {
    const rest = url.slice(basePath.length);
    return url.startsWith(basePath) && /^([/?]|$)/.test(rest) ? rest.replace(/^\/?/, '/') : url;
  };
}
