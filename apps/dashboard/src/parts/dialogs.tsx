import { Button, Group, Modal, Stack, Text } from '@mantine/core';
import type { UseMutationResult } from '@tanstack/react-query';
import { type ReactNode, useEffect, useState } from 'react';
import { common } from '../texts/common';
import { Problem } from './states';
import { TextBlock } from './values';

interface DialogProps {
  title: string;
  onClose(): void;
  children: ReactNode;
}

/** Open for as long as it is mounted, so that its state starts afresh each time. */
export function Dialog({ title, onClose, children }: DialogProps): ReactNode {
  // The library gives the focus back only when `opened` turns false.
  const [opener] = useState(document.activeElement as HTMLElement | null);
  useEffect(() => () => opener?.focus({ preventScroll: true }), [opener]);
  return (
    <Modal.Root opened onClose={onClose} centered size="lg" closeOnClickOutside={false}>
      <Modal.Overlay />
      <Modal.Content>
        <Modal.Header role="none">
          <Modal.Title fw={650}>{title}</Modal.Title>
          <Modal.CloseButton aria-label={common('close')} />
        </Modal.Header>
        <Modal.Body>
          <Stack>{children}</Stack>
        </Modal.Body>
      </Modal.Content>
    </Modal.Root>
  );
}

interface FormDialogProps<Result> extends DialogProps {
  verb: string;
  danger?: boolean;
  action: UseMutationResult<Result, Error, void>;
  onDone?(result: Result): void;
}

/** Runs `action` when it is confirmed, and stays open if that fails. */
export function FormDialog<Result>({
  verb,
  danger,
  action,
  onDone,
  children,
  ...dialog
}: FormDialogProps<Result>): ReactNode {
  return (
    <Dialog {...dialog}>
      <form
        onSubmit={(event) => {
          event.preventDefault();
          action.mutate(undefined, { onSuccess: onDone });
        }}
      >
        <Stack>
          {children}
          <Problem error={action.error} />
          <Group justify="flex-end" gap="xs">
            <Button variant="default" onClick={dialog.onClose}>
              {common('cancel')}
            </Button>
            <Button type="submit" color={danger ? 'red.9' : undefined} loading={action.isPending}>
              {verb}
            </Button>
          </Group>
        </Stack>
      </form>
    </Dialog>
  );
}

export function SecretDialog({
  label,
  secret,
  usage,
  children,
  ...dialog
}: DialogProps & { label: string; secret: string; usage?: ReactNode }): ReactNode {
  return (
    <Dialog {...dialog}>
      <Text size="sm">
        {children} {common('shownOnce')}
      </Text>
      <TextBlock label={label} text={secret} />
      {usage}
      <Button ml="auto" onClick={dialog.onClose}>
        {common('done')}
      </Button>
    </Dialog>
  );
}
