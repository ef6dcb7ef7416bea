// Mail is forwarded, and kept in ticket systems. A URL's login, path and query often are its only protection.

const HIDDEN = '…';
/** Anything shorter is taken for an ordinary word, such as `hooks`. */
const SHORTEST_TOKEN = 6;
const MAX_TEXT_LENGTH = 300;

/** Only the scheme, the host and the port. */
export function maskedUrl(url: string): string {
  const parsed = URL.parse(url);
  if (!parsed) return HIDDEN;
  const hasMore = parsed.pathname.length > 1 || parsed.search !== '' || parsed.hash !== '';
  return `${parsed.protocol}//${parsed.host}/${hasMore ? HIDDEN : ''}`;
}

/** One line of someone else's text, such as an error or a description, without what URLs in it or `endpointUrl` hold. */
export function maskedText(text: string, endpointUrl: string): string {
  const masked = text
    // A redirect's target may be relative, and may hold spaces.
    .replace(/(?<=Location: ).*/s, maskedUrl)
    .replace(/\bhttps?:\/\/\S+/gi, maskedUrl)
    .replace(/(?<=^|[\s"'(=])[/?][^\s/]\S*/g, `/${HIDDEN}`);
  const host = URL.parse(endpointUrl)?.host ?? '';
  const hide = (part: string): string =>
    tokensOf(endpointUrl).reduce((rest, token) => rest.replaceAll(token, HIDDEN), part);
  // The host stays whole, even if the path repeats a word of it.
  return oneLine(host ? masked.split(host).map(hide).join(host) : hide(masked));
}

/** Without line breaks or changes of direction, with which a text could pass for a part of the mail. */
export function oneLine(text: string): string {
  const line = text.replace(/[\p{Cc}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]+/gu, ' ').trim();
  return (line.length > MAX_TEXT_LENGTH ? line.slice(0, MAX_TEXT_LENGTH) + HIDDEN : line).toWellFormed();
}

/** The longest first. */
function tokensOf(url: string): string[] {
  const parsed = URL.parse(url);
  if (!parsed) return [];
  const { username, password, pathname, search, hash, searchParams } = parsed;
  const pieces = [username, password, ...`${pathname}${search}${hash}`.split(/[/?&=;#]/), ...searchParams.values()];
  return pieces
    .filter((piece) => piece.length >= SHORTEST_TOKEN && !/^webhooks?$/i.test(piece))
    .sort((a, b) => b.length - a.length);
}
