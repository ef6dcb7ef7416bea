import {
  Button,
  type MantineColorScheme,
  NativeSelect,
  NavLink,
  Stack,
  Text,
  useMantineColorScheme,
} from '@mantine/core';
import type { ReactNode } from 'react';
import { NavLink as RouterLink } from 'react-router';
import { dashboardPath } from '../api/base-path';
import { useAction, useData } from '../api/hooks';
import { useMay } from '../api/rights';
import { useScope } from '../api/scope';
import type { OwnAccount } from '../api/types';
import { currentVisit, isFramed, SESSION_PATH } from '../api/visit';
import { Problem } from '../parts/states';
import { common } from '../texts/common';
import { t as portal } from '../texts/portal';
import { t } from '../texts/shell';

const operatorLinks = (): Record<string, string> => ({ [t('accounts')]: '/accounts', [t('pipeline')]: '/pipeline' });
const accountLinks = (withKeys: boolean): Record<string, string> => ({
  [common('endpoints')]: '/endpoints',
  [common('events')]: '/events',
  [common('eventCatalog')]: '/catalog',
  ...(withKeys && { [common('apiKeys')]: '/keys' }),
  [common('sourceAddresses')]: '/addresses',
});
const THEMES = ['auto', 'light', 'dark'] as const;

export function Navigation(): ReactNode {
  const { account, isOperator } = useScope();
  const [mayResend, mayGrant] = [useMay('resend'), useMay('grant_access')];
  const { brand, return_url: returnUrl } = currentVisit() ?? {};
  const name = useData<OwnAccount>('/v1/account', { enabled: account !== undefined }).data?.company.name;
  // Without transitions being kept, the library writes a style element that has no nonce.
  const { colorScheme, setColorScheme } = useMantineColorScheme({ keepTransitions: true });
  const signOut = useAction(async (call) => {
    await call('DELETE', SESSION_PATH);
    location.assign(`${dashboardPath()}/sign-in`);
  });

  return (
    <Stack flex={1}>
      {isOperator && <Links heading={t('operator')} links={operatorLinks()} />}
      {account && <Links heading={name ?? account} links={accountLinks(isOperator || mayGrant)} />}
      {brand?.docs_url && (
        <NavLink href={brand.docs_url} target="_blank" rel="noreferrer" label={portal('docs')} bdrs="md" />
      )}
      <Stack gap="xs" mt="auto">
        {!mayResend && (
          <Text size="xs" c="dimmed" px="sm">
            {portal('readOnly')}
          </Text>
        )}
        <NativeSelect
          aria-label={t('theme')}
          data={THEMES.map((value) => ({ value, label: t(`theme.${value}`) }))}
          value={colorScheme}
          onChange={(event) => setColorScheme(event.target.value as MantineColorScheme)}
        />
        <Problem error={signOut.error} />
        {/* In a frame, the product around it has its own menu and its own way out. */}
        {!isFramed() && !isOperator && returnUrl && <NavLink href={returnUrl} label={portal('back')} bdrs="md" />}
        {!isFramed() && (
          <Button variant="default" onClick={() => signOut.mutate()}>
            {t('signOut')}
          </Button>
        )}
      </Stack>
    </Stack>
  );
}

function Links({ heading, links }: { heading: string; links: Record<string, string> }): ReactNode {
  const { href } = useScope();
  return (
    <div>
      <Text size="xs" fw={600} c="dimmed" px="sm" py={6} truncate>
        {heading}
      </Text>
      {Object.entries(links).map(([label, path]) => (
        <NavLink key={path} component={RouterLink} to={href(path)} label={label} bdrs="md" />
      ))}
    </div>
  );
}
