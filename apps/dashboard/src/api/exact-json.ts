// JSON.parse would turn 10.50 into 10.5, round big integers and move numeric keys to the front. These work on the text.

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\]:,]|[^\s"{}[\]:,]+/g;
const INDENT = '  ';

/** The members of the API's objects that hold a user's own JSON. */
const USERS_JSON = new Set([
  '"data"',
  '"payload"',
  '"schema"',
  '"example"',
  '"filter"',
  '"details"',
  '"failed_condition"',
]);
/** The member whose own members each hold a user's JSON. */
const USERS_JSON_BY_KEY = '"bodies"';

const opens = (token: string | undefined): boolean => token === '{' || token === '[';
const closes = (token: string | undefined): boolean => token === '}' || token === ']';

/** The punctuation and the scalars of valid JSON, each as it was written. */
export function tokensOf(json: string): string[] {
  return json.match(TOKEN) ?? [];
}

/** Indents valid JSON, and changes nothing else. */
export function formatJson(json: string): string {
  const tokens = tokensOf(json);
  let depth = 0;
  const newLine = (): string => `\n${INDENT.repeat(depth)}`;
  return tokens
    .map((token, index) => {
      if (opens(token) && !closes(tokens[index + 1])) {
        depth++;
        return token + newLine();
      }
      if (closes(token) && !opens(tokens[index - 1])) {
        depth--;
        return newLine() + token;
      }
      if (token === ',') return token + newLine();
      return token === ':' ? ': ' : token;
    })
    .join('');
}

/** Parses `{data: object}` or `{data: [object]}`. A user's JSON in such an object, unless null, is left as a string. */
export function parseReply(json: string): unknown {
  const tokens = tokensOf(json);
  const parts: string[] = [];
  let objectDepth = 0;
  let member = '';
  for (let index = 0; index < tokens.length; index++) {
    const token = tokens[index] ?? '';
    const isValue = tokens[index - 1] === ':';
    if (isValue && objectDepth === 2) member = tokens[index - 2] ?? '';
    const isValueOfUser =
      isValue && (objectDepth === 2 ? USERS_JSON.has(member) : objectDepth === 3 && member === USERS_JSON_BY_KEY);
    if (isValueOfUser && token !== 'null') {
      const last = lastOfValue(tokens, index);
      parts.push(JSON.stringify(tokens.slice(index, last + 1).join('')));
      index = last;
      continue;
    }
    if (token === '{') objectDepth++;
    if (token === '}') objectDepth--;
    parts.push(token);
  }
  return JSON.parse(parts.join(''));
}

function lastOfValue(tokens: readonly string[], first: number): number {
  let depth = 0;
  for (let index = first; index < tokens.length; index++) {
    if (opens(tokens[index])) depth++;
    if (closes(tokens[index])) depth--;
    if (depth === 0) return index;
  }
  return tokens.length;
}
