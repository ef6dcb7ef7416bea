import type { EventType } from '../api/types';
import { t } from '../texts/catalog';

/** A description is its own key, so one that the operator has written or changed is shown as it is. */
export function translated(type: EventType): EventType {
  return t.has(type.description) ? { ...type, description: t(type.description) } : type;
}

/** In lower case, where the language allows it. */
export function familyName(family: string): string {
  return t.ifAny(`family.${family}`) ?? family.replaceAll('_', ' ');
}
