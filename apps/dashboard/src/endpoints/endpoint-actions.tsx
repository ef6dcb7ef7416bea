import { Button, Menu } from '@mantine/core';
import { type ReactNode, useRef, useState } from 'react';
import { useMay } from '../api/rights';
import type { Endpoint } from '../api/types';
import { t } from '../texts/endpoints';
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
  pause: statusDialog('paused', 'pause'),
  resume: statusDialog('enabled', 'resume'),
  disable: statusDialog('disabled', 'disable'),
  enable: statusDialog('enabled', 'enable'),
} satisfies Record<string, (props: EndpointDialogProps) => ReactNode>;

export function EndpointActions({ endpoint }: { endpoint: Endpoint }): ReactNode {
  const [open, setOpen] = useState<keyof typeof DIALOGS>();
  const more = useRef<HTMLButtonElement>(null);
  const OpenDialog = open && DIALOGS[open];
  const { status } = endpoint;
  const [mayResend, mayManage] = [useMay('resend'), useMay('manage')];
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
  if (!mayResend) return null;

  return (
    <>
      <Button variant="default" onClick={() => setOpen('ping')}>
        {t('ping')}
      </Button>
      {status === 'enabled' && <Button onClick={() => setOpen('recover')}>{t('recover')}</Button>}
      {mayManage && status === 'paused' && <Button onClick={() => setOpen('resume')}>{t('resume')}</Button>}
      {mayManage && status === 'disabled' && <Button onClick={() => setOpen('enable')}>{t('enable')}</Button>}
      {mayManage && (
        <Menu position="bottom-end" returnFocus={!open} withInitialFocusPlaceholder={false} withinPortal={false}>
          <Menu.Target>
            <Button ref={more} variant="default">
              {t('more')}
            </Button>
          </Menu.Target>
          <Menu.Dropdown className="no-wrap">
            {status !== 'disabled' && item('test', t('test'))}
            {item('rotate', t('rotate'))}
            {status === 'enabled' && item('pause', t('pause'))}
            {status !== 'disabled' && item('disable', t('disable'))}
            {item('delete', t('delete'))}
          </Menu.Dropdown>
        </Menu>
      )}
      {OpenDialog && <OpenDialog endpoint={endpoint} onClose={() => setOpen(undefined)} />}
    </>
  );
}
