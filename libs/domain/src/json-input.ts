import { EncodingError, JsonDepthError, JsonSyntaxError } from '@billhook/raw-json';
import { Refusal } from './refusal';

export const MAX_JSON_DEPTH = 64;

/** Runs `read`, and turns the errors of the JSON scanner and the text decoder into refusals. */
export function readingJson<T>(param: string | undefined, read: () => T): T {
  try {
    return read();
  } catch (error) {
    const subject = param ?? 'The body';
    if (error instanceof JsonSyntaxError) {
      throw new Refusal('malformed', 'invalid_json', `${subject} is not valid JSON: ${error.message}.`, param);
    }
    if (error instanceof JsonDepthError) {
      throw Refusal.invalid(param, `${subject} is nested more than ${MAX_JSON_DEPTH} levels deep.`, 'too_deep');
    }
    if (error instanceof EncodingError) throw new Refusal('malformed', 'invalid_encoding', error.message, param);
    throw error;
  }
}

/** Whether text is safe in a column, a header, a log line and an e-mail: well-formed, with no control character. */
export function isPlainText(text: string): boolean {
  return text.isWellFormed() && !/\p{Cc}/u.test(text);
}
