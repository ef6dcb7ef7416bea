import { t } from '../texts/diagnoses';

/** A failure in plain words. */
export interface Diagnosis {
  readonly headline: string;
  readonly advice: string;
}

/** The first that fits counts. */
const BY_STATUS = [
  ['unauthorised', (status) => status === 401 || status === 403],
  ['no_route', (status) => status === 404 || status === 405],
  ['gone', (status) => status === 410],
  ['body_limit', (status) => status === 413],
  ['throttled', (status) => status === 429],
  ['down', (status) => status >= 502 && status <= 504],
  ['crashed', (status) => status >= 500],
  ['rejected', (status) => status >= 400],
  ['no_success', () => true],
] as const satisfies readonly [Parameters<typeof t>[0], (status: number) => boolean][];

export function diagnose(errorKind: string | null, status: number | null): Diagnosis {
  const cause = errorKind === 'status' && status !== null ? BY_STATUS.find(([, fits]) => fits(status))?.[0] : errorKind;
  return {
    headline: t.ifAny(`${cause}`) ?? t('unknown'),
    advice: t.ifAny(`${cause}.advice`) ?? t('unknown.advice'),
  };
}
