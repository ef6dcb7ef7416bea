import { Button, Menu } from '@mantine/core';
import { type ReactNode, useRef, useState } from 'react';
import type { Endpoint } from '../api/types';
import {
  DeleteDialog,
  type EndpointDialogProps,
  PingDialog,
  RotateDialog,
  statusDialog,
  TestEventDialog,
} from './endpoint-dialogs';
import { RecoverDialog } from './recover-dialog';

const DIALOGS = {
  ping: PingDialog,
  recover: RecoverDialog,
  test: TestEventDialog,
  rotate: RotateDialog,
  delete: DeleteDialog,
  pause: statusDialog('paused', 'Pause', 'Events wait, and are sent when you resume the endpoint.'),
  resume: statusDialog('enabled', 'Resume', 'The events that have waited are sent first.'),
  disable: statusDialog(
    'disabled',
    'Disable',
    'Waiting retries are cancelled and new events are skipped. You can recover them after you enable the endpoint again.',
  ),
  enable: statusDialog(
    'enabled',
    'Enable',
    'New events are sent again. To get those that were skipped, recover them afterwards.',
  ),
} satisfies Record<string, (props: EndpointDialogProps) => ReactNode>;

export function EndpointActions({ endpoint }: { endpoint: Endpoint }): ReactNode {
  const [open, setOpen] = useState<keyof typeof DIALOGS>();
  const more = useRef<HTMLButtonElement>(null);
  const OpenDialog = open && DIALOGS[open];
  const { status } = endpoint;
  const item = (dialog: keyof typeof DIALOGS, label: string): ReactNode => (
    <Menu.Item
      onClick={() => {
        // The item is about to vanish, so the dialog has to give the focus back to the menu's button.
        more.current?.focus();
        setOpen(dialog);
      }}
    >
      {label}
    </Menu.Item>
  );

  return (
    <>
      <Button variant="default" onClick={() => setOpen('ping')}>
        Ping
      </Button>
      {status === 'enabled' && <Button onClick={() => setOpen('recover')}>Recover events</Button>}
      {status === 'paused' && <Button onClick={() => setOpen('resume')}>Resume</Button>}
      {status === 'disabled' && <Button onClick={() => setOpen('enable')}>Enable</Button>}
      <Menu position="bottom-end" returnFocus={!open} withInitialFocusPlaceholder={false} withinPortal={false}>
        <Menu.Target>
          <Button ref={more} variant="default">
            More
          </Button>
        </Menu.Target>
        <Menu.Dropdown className="no-wrap">
          {status !== 'disabled' && item('test', 'Send a test event')}
          {item('rotate', 'Rotate the secret')}
          {status === 'enabled' && item('pause', 'Pause')}
          {status !== 'disabled' && item('disable', 'Disable')}
          {item('delete', 'Delete')}
        </Menu.Dropdown>
      </Menu>
      {OpenDialog && <OpenDialog endpoint={endpoint} onClose={() => setOpen(undefined)} />}
    </>
  );
}
