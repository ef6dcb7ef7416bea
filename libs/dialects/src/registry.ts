import type { ServedDialect } from './api/route';
import { factuarea } from './factuarea';
import { faktoora } from './faktoora';
import { fakturoid } from './fakturoid';
import { invoicetronic } from './invoicetronic';

/** A new vendor is a folder beside this file and an entry here. */
export const DIALECTS: readonly ServedDialect[] = [factuarea, invoicetronic, fakturoid, faktoora];

export const NATIVE_DIALECT: ServedDialect = factuarea;

export function dialectNamed(name: string): ServedDialect {
  const dialect = DIALECTS.find((candidate) => candidate.name === name);
  if (!dialect) throw new Error(`This release does not know the dialect ${JSON.stringify(name)}.`);
  return dialect;
}
