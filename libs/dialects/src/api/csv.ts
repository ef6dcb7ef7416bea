/** A spreadsheet runs a cell that starts like this, also in quotes, after blanks, or in full-width characters. */
const FORMULA = /^\s*[=+\-@＝＋－＠]|^[\t\r\n]/;

/** One record of RFC 4180. Text is always quoted, and gets an apostrophe before it if it would be taken for a formula. */
export function csvRecord(cells: readonly (string | number | null | undefined)[]): string {
  const quoted = (text: string): string => `"${FORMULA.test(text) ? "'" : ''}${text.replaceAll('"', '""')}"`;
  return `${cells.map((cell) => (typeof cell === 'string' ? quoted(cell) : (cell ?? ''))).join(',')}\r\n`;
}
