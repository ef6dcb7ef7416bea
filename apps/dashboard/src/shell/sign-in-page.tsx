import { Button, Container, Stack, Text, TextInput } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { useLocation, useSearchParams } from 'react-router';
import { dashboardPath } from '../api/base-path';
import { useAction } from '../api/hooks';
import { useSession } from '../api/scope';
import { currentVisit, isFramed, SESSION_PATH } from '../api/visit';
import { Panel, View, ViewLink } from '../parts/layout';
import { Notice } from '../parts/states';
import { t as portal } from '../texts/portal';
import { t } from '../texts/shell';
import { Brand } from './brand';

const OPERATOR_VIEW = /^\/(sign-in|accounts|pipeline)?\/?$/;
/** Shows the operator's form also in a browser that an account has used. */
const OPERATOR_ENTRANCE = /^\/operator\/?$/;

export function SignInPage(): ReactNode {
  const [search] = useSearchParams();
  const { pathname } = useLocation();
  const session = useSession().data;
  const { return_url: returnUrl, was_account: wasAccount } = currentVisit() ?? {};
  const isSpent = search.has('link');
  const mayBeOperator = !wasAccount && !isSpent && (OPERATOR_VIEW.test(pathname) || search.has('account'));
  const asksForKey = !isFramed() && (mayBeOperator || OPERATOR_ENTRANCE.test(pathname));
  const hasEnded = wasAccount && !session && !isSpent && !asksForKey;

  return (
    <Container component="main" size="30rem" py="10vh">
      <Stack gap="xl">
        <Brand />
        <View title={hasEnded ? portal('ended') : t('signIn')}>
          {isSpent && (
            <Notice tone="warning" title={t('linkSpent')}>
              {t('linkSpent.about')}
            </Notice>
          )}
          {session && (
            <Panel title={t('stillSignedIn')}>
              <ViewLink to="/">{t('toDashboard')}</ViewLink>
            </Panel>
          )}
          <Panel title={asksForKey ? t('forAccount') : undefined}>
            <Text size="sm">{t('forAccount.about')}</Text>
            {returnUrl && (
              <Button component="a" href={returnUrl} target="_top" variant={asksForKey ? 'default' : 'filled'}>
                {portal('back')}
              </Button>
            )}
          </Panel>
          {asksForKey && <OperatorForm standsAlone={/^\/(sign-in|operator)/.test(pathname)} />}
        </View>
      </Stack>
    </Container>
  );
}

function OperatorForm({ standsAlone }: { standsAlone: boolean }): ReactNode {
  const [key, setKey] = useState('');
  const signIn = useAction(async (call) => {
    await call('POST', SESSION_PATH, { admin_key: key.trim() });
    // Loading the page anew leaves nothing of an earlier session in memory.
    if (standsAlone) location.assign(dashboardPath());
    else location.reload();
  });
  return (
    <Panel title={t('forOperator')}>
      <form
        onSubmit={(event) => {
          event.preventDefault();
          signIn.mutate();
        }}
      >
        <TextInput
          label={t('adminKey')}
          type="password"
          autoComplete="current-password"
          required
          value={key}
          onChange={(event) => setKey(event.target.value)}
          error={signIn.error?.message}
          errorProps={{ role: 'alert' }}
        />
        <Button type="submit" mt="sm" fullWidth loading={signIn.isPending || signIn.isSuccess}>
          {t('signIn')}
        </Button>
      </form>
    </Panel>
  );
}
