import { Anchor, AppShell, Box, Burger, Group, Stack, Switch, TextInput } from '@mantine/core';
import { useDisclosure, useMediaQuery } from '@mantine/hooks';
import { type ReactNode, useEffect, useLayoutEffect, useRef, useState } from 'react';
import { Outlet, ScrollRestoration, useLocation, useNavigate } from 'react-router';
import { withQuery } from '../api/client';
import { useScope } from '../api/scope';
import { Notice } from '../parts/states';
import { t } from '../texts/shell';
import { Brand } from './brand';
import { Navigation } from './navigation';

export function Shell(): ReactNode {
  const { account, mode } = useScope();
  const { key, pathname } = useLocation();
  const [menuOpen, menu] = useDisclosure();
  const isWide = useMediaQuery('(min-width: 48em)', true, { getInitialValueInEffect: false });
  const main = useRef<HTMLElement>(null);
  const shownPath = useRef(pathname);

  useEffect(menu.close, [key]);
  // As after a page load, the keyboard and a screen reader go on from the start of the new view.
  useLayoutEffect(() => {
    if (shownPath.current !== pathname) main.current?.focus({ preventScroll: true });
    shownPath.current = pathname;
  }, [pathname]);

  return (
    <AppShell
      header={{ height: 56 }}
      navbar={{ width: 224, breakpoint: 'sm', collapsed: { mobile: !menuOpen } }}
      padding="md"
    >
      <AppShell.Header>
        <Group h="100%" px="md" wrap="nowrap" justify="space-between">
          <Group gap="xs" wrap="nowrap" miw={0}>
            <Anchor href="#content" className="skip-link">
              {t('skip')}
            </Anchor>
            <Burger
              opened={menuOpen}
              onClick={menu.toggle}
              hiddenFrom="sm"
              size="sm"
              aria-label={t('menu')}
              aria-expanded={menuOpen}
            />
            <Brand />
          </Group>
          {account && isWide && <Search />}
          {account && <ModeSwitch />}
        </Group>
      </AppShell.Header>
      <AppShell.Navbar p="sm" inert={!isWide && !menuOpen} style={{ overflowY: 'auto' }}>
        {account && !isWide && (
          <Box mb="sm">
            <Search />
          </Box>
        )}
        <Navigation />
      </AppShell.Navbar>
      <AppShell.Main id="content" ref={main} tabIndex={-1} inert={!isWide && menuOpen} style={{ outline: 'none' }}>
        <Stack maw="75rem" mx="auto" pt="xs">
          {account && mode === 'test' && <Notice tone="warning">{t('testMode.notice')}</Notice>}
          <Outlet />
        </Stack>
      </AppShell.Main>
      <ScrollRestoration />
    </AppShell>
  );
}

function Search(): ReactNode {
  const { href } = useScope();
  const navigate = useNavigate();
  const [text, setText] = useState('');
  return (
    <Box
      component="form"
      role="search"
      flex="0 1 26rem"
      onSubmit={(event) => {
        event.preventDefault();
        void navigate(href(withQuery('/events', { q: text.trim() })));
        setText('');
      }}
    >
      <TextInput
        type="search"
        aria-label={t('search')}
        placeholder={t('search')}
        maxLength={255}
        value={text}
        onChange={(event) => setText(event.target.value)}
      />
    </Box>
  );
}

/** An endpoint or an event exists in one mode only, so switching goes back to the list. */
function ModeSwitch(): ReactNode {
  const { mode, href } = useScope();
  const navigate = useNavigate();
  const [, section] = useLocation().pathname.split('/');
  return (
    <Switch
      label={t('testMode')}
      color="orange.8"
      className="no-wrap mode-switch"
      checked={mode === 'test'}
      onChange={({ target }) => void navigate(href(`/${section}`, { mode: target.checked ? 'test' : 'live' }))}
    />
  );
}
