import { LOCALE_RULE, parseLocale } from '@billhook/languages';
import { z } from 'zod';

/** Gives the tag in its usual spelling, `es-MX` for `es_mx`. An empty text passes, and means no locale. */
export const localeInput = z
  .string()
  .refine((text) => text === '' || parseLocale(text) !== undefined, LOCALE_RULE)
  .overwrite((text) => parseLocale(text)?.tag ?? text);
