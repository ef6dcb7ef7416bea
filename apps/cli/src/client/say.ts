/** A receiver's reply or an account's name must not be able to drive the terminal. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (character) => (/\s/.test(character) ? ' ' : '\uFFFD'));
}

export function say(message: string): void {
  console.error(printable(message));
}
