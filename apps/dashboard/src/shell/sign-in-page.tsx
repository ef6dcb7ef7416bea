import { Button, Container, Stack, Text, TextInput } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { useLocation, useSearchParams } from 'react-router';
import { useAction } from '../api/hooks';
import { SESSION_PATH, useSession } from '../api/scope';
import { Panel, View, ViewLink } from '../parts/layout';
import { Notice } from '../parts/states';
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
        <View title="Sign in">
          {search.has('link') && (
            <Notice tone="warning" title="This link has been used, or has expired">
              A link works once, and for a short time. Ask for a new one.
            </Notice>
          )}
          {session && (
            <Panel title="You are still signed in">
              <ViewLink to="/">Go to the dashboard</ViewLink>
            </Panel>
          )}
          <Panel title="For an account">
            <Text size="sm">
              Open the dashboard from your invoicing software. It gives you a link that signs you in.
            </Text>
          </Panel>
          <Panel title="For the operator">
            <form
              onSubmit={(event) => {
                event.preventDefault();
                signIn.mutate();
              }}
            >
              <TextInput
                label="Admin key"
                type="password"
                autoComplete="current-password"
                required
                value={key}
                onChange={(event) => setKey(event.target.value)}
                error={signIn.error?.message}
                errorProps={{ role: 'alert' }}
              />
              <Button type="submit" mt="sm" fullWidth loading={signIn.isPending || signIn.isSuccess}>
                Sign in
              </Button>
            </form>
          </Panel>
        </View>
      </Stack>
    </Container>
  );
}
