import { Button, Container, Stack, Text, TextInput } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { useLocation, useSearchParams } from 'react-router';
import { useAction } from '../api/hooks';
import { SESSION_PATH, useSession } from '../api/scope';
import { Panel, View, ViewLink } from '../parts/layout';
import { Notice } from '../parts/states';
import { t } from '../texts/shell';
import { Brand } from './brand';

export function SignInPage(): ReactNode {
  const [search] = useSearchParams();
  const standsAlone = useLocation().pathname.startsWith('/sign-in');
  const session = useSession().data;
  const [key, setKey] = useState('');
  const signIn = useAction(async (call) => {
    await call('POST', SESSION_PATH, { admin_key: key.trim() });
    // Loading the page anew leaves nothing of an earlier session in memory.
    if (standsAlone) location.assign('/dashboard');
    else location.reload();
  });

  return (
    <Container component="main" size="30rem" py="10vh">
      <Stack gap="xl">
        <Brand />
        <View title={t('signIn')}>
          {search.has('link') && (
            <Notice tone="warning" title={t('linkSpent')}>
              {t('linkSpent.about')}
            </Notice>
          )}
          {session && (
            <Panel title={t('stillSignedIn')}>
              <ViewLink to="/">{t('toDashboard')}</ViewLink>
            </Panel>
          )}
          <Panel title={t('forAccount')}>
            <Text size="sm">{t('forAccount.about')}</Text>
          </Panel>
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
        </View>
      </Stack>
    </Container>
  );
}
