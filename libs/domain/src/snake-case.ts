/** `failureStreak` as the API and the tables spell it: `failure_streak`. */
export function snakeCase(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
}
