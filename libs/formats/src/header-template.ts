// A header's template is text. What a placeholder brings in is percent-encoded where it is not printable ASCII, so no
// event can split a request or make it unsendable.
import { type Scope, TooLargeError } from './fields';
import { asText, isPlaceholder, type Part, type TemplateReader } from './placeholders';

export const MAX_HEADER_LENGTH = 4096;

const UNPRINTABLE = /[^ -~]+/g;
/** As the HTTP binding of CloudEvents asks, so that the receiver can decode it again. */
const UNPRINTABLE_OR_AMBIGUOUS = /[^!#$&-~]+/g;

export interface HeaderTemplate {
  readonly isConstant: boolean;
  readonly readsPayload: boolean;
  /** The slots that it holds. */
  readonly slots: readonly string[];
  readonly render: (scope: Scope, slots?: Readonly<Record<string, string>>) => string;
}

export function compileHeader(
  text: string,
  param: string,
  reader: TemplateReader,
  slots: readonly string[] = [],
): HeaderTemplate {
  const parts = reader.parts(text, param, { knowsAttempt: true, modifiers: ['percent'], slots });
  return {
    isConstant: parts.every((part) => typeof part === 'string'),
    readsPayload: parts.some((part) => isPlaceholder(part) && part.readsPayload),
    slots: slotsIn(parts),
    render(scope, filled = {}) {
      let value = '';
      for (const part of parts) {
        if (typeof part === 'string') value += part;
        else if ('slot' in part) value += filled[part.slot] ?? '';
        else {
          const unsafe = part.modifiers.has('percent') ? UNPRINTABLE_OR_AMBIGUOUS : UNPRINTABLE;
          value += asText(part.read(scope))
            .slice(0, MAX_HEADER_LENGTH + 1)
            .replace(unsafe, (found) => encodeURIComponent(found.toWellFormed()));
        }
        if (value.length > MAX_HEADER_LENGTH)
          throw new TooLargeError(`The format's ${param} is over ${MAX_HEADER_LENGTH} characters for this event.`);
      }
      return value;
    },
  };
}

export function slotsIn(parts: readonly Part[]): string[] {
  return parts.flatMap((part) => (typeof part === 'object' && 'slot' in part ? [part.slot] : []));
}
