// What the operator offers its accounts. An endpoint that was made before the offer shrank keeps what it has.
import type { Endpoint, EndpointScope } from '@billhook/contracts';
import { Refusal } from '@billhook/domain';
import { type Caller, isOperator } from './caller';
import type { Offer, Platform, ServedDialect } from './route';

/** In a list of formats, it stands for an endpoint without one. */
export const NO_FORMAT = 'native';

export function offersFormat({ offeredFormats }: Offer, name = NO_FORMAT): boolean {
  return offeredFormats.length === 0 || offeredFormats.includes(name);
}

/** Those on offer, and those in which one of the scopes still has an endpoint. */
export async function dialectsShownIn(platform: Platform, scopes: readonly EndpointScope[]): Promise<ServedDialect[]> {
  const isUsed = async (dialect: string): Promise<boolean> => {
    const reaching = scopes.filter((scope) => (scope.dialect ?? dialect) === dialect);
    const pages = await Promise.all(
      reaching.map((scope) => platform.endpoints.listEndpoints({ scope: { ...scope, dialect }, limit: 1 })),
    );
    return pages.some(({ endpoints }) => endpoints.length > 0);
  };
  const shown = await Promise.all(
    platform.dialects.map(({ name }) => !platform.offer.disabledDialects.includes(name) || isUsed(name)),
  );
  return platform.dialects.filter((_dialect, index) => shown[index]);
}

/** The format of a new endpoint that names none. */
export function defaultFormat(offer: Offer): string | undefined {
  return offersFormat(offer) ? undefined : offer.offeredFormats[0];
}

/** The operator may give an endpoint any format. */
export function requireOfferedFormat({ offer }: Platform, caller: Caller, { format }: Pick<Endpoint, 'format'>): void {
  if (isOperator(caller) || offersFormat(offer, format)) return;
  const choices = offer.offeredFormats.map((name) => (name === NO_FORMAT ? 'null' : name));
  throw Refusal.invalid('format', `format must be one of ${choices.join(', ')}.`);
}
