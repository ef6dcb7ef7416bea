import { currentLocale } from '../language/current';
import { t } from '../texts/errors';

export interface ErrorBody {
  readonly message?: string | null;
  readonly code?: string | null;
  readonly subcode?: string | null;
  readonly param?: string | null;
}

/**
 * The API speaks English, and says more than a code does. So English keeps its message, and another language quotes it
 * wherever the code alone would not tell the user what to change.
 */
export function errorText({ message, code, subcode, param }: ErrorBody, status: number): string {
  if (!message) return t('answered', { status });
  if (currentLocale().language === 'en') return message;
  const key = [`code.${code}.${param}`, `code.${subcode}`, `code.${code}`].find(t.has);
  return t(key ?? 'other', { detail: message });
}
