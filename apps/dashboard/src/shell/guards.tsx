import { Button, Container } from '@mantine/core';
import type { ReactNode } from 'react';
import { Navigate, Outlet, useLocation, useRouteError } from 'react-router';
import { useMay } from '../api/rights';
import { useScope, useSession } from '../api/scope';
import type { Permission } from '../api/types';
import { View } from '../parts/layout';
import { Loaded } from '../parts/states';
import { t as portal } from '../texts/portal';
import { t } from '../texts/shell';
import { Shell } from './shell';
import { SignInPage } from './sign-in-page';

/** The sign-in form takes the view's place, so that the address is still there afterwards. */
export function SignedIn(): ReactNode {
  return <Loaded query={useSession()}>{(session) => (session ? <Shell /> : <SignInPage />)}</Loaded>;
}

export function Home(): ReactNode {
  const { account, href } = useScope();
  return <Navigate to={href(account ? '/endpoints' : '/accounts')} replace />;
}

export function ForAccount(): ReactNode {
  const { account, mode } = useScope();
  const [, section, id] = useLocation().pathname.split('/');
  // With the key, no form or dialog is carried over to another account, mode or object.
  return account ? <Outlet key={[account, mode, section, id].join('/')} /> : <Home />;
}

/** The operator's pages are not translated. */
export function ForOperator(): ReactNode {
  return useScope().isOperator ? (
    <div lang="en">
      <Outlet />
    </div>
  ) : (
    <NotFound />
  );
}

export function Needs({ permission }: { permission: Permission }): ReactNode {
  return useMay(permission) ? <Outlet /> : <View title={portal('notAllowed')} about={portal('notAllowed.about')} />;
}

export function NotFound(): ReactNode {
  return <View title={t('noPage')} about={t('noPage.about')} />;
}

export function Crashed(): ReactNode {
  const error = useRouteError();
  return (
    <Container component="main" py="xl">
      <View
        title={t('crashed')}
        about={error instanceof Error ? error.message : undefined}
        actions={<Button onClick={() => location.reload()}>{t('reload')}</Button>}
      />
    </Container>
  );
}
