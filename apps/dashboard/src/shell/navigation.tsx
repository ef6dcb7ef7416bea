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
import { useAction, useData } from '../api/hooks';
import { SESSION_PATH, useScope } from '../api/scope';
import type { OwnAccount } from '../api/types';
import { Problem } from '../parts/states';

const OPERATOR_LINKS = { Accounts: '/accounts', Pipeline: '/pipeline' };
const ACCOUNT_LINKS = {
  Endpoints: '/endpoints',
  Events: '/events',
  'Event catalog': '/catalog',
  'API keys': '/keys',
  'Source addresses': '/addresses',
};
const THEMES = [
  { value: 'auto', label: 'System theme' },
  { value: 'light', label: 'Light theme' },
  { value: 'dark', label: 'Dark theme' },
];

export function Navigation(): ReactNode {
  const { account, isOperator } = useScope();
  const name = useData<OwnAccount>('/v1/account', { enabled: account !== undefined }).data?.company.name;
  // Without transitions being kept, the library writes a style element that has no nonce.
  const { colorScheme, setColorScheme } = useMantineColorScheme({ keepTransitions: true });
  const signOut = useAction(async (call) => {
    await call('DELETE', SESSION_PATH);
    location.assign('/dashboard/sign-in');
  });

  return (
    <Stack flex={1}>
      {isOperator && <Links heading="Operator" links={OPERATOR_LINKS} />}
      {account && <Links heading={name ?? account} links={ACCOUNT_LINKS} />}
      <Stack gap="xs" mt="auto">
        <NativeSelect
          aria-label="Theme"
          data={THEMES}
          value={colorScheme}
          onChange={(event) => setColorScheme(event.target.value as MantineColorScheme)}
        />
        <Problem error={signOut.error} />
        <Button variant="default" onClick={() => signOut.mutate()}>
          Sign out
        </Button>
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
