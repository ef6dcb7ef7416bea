import { Badge, Button, Code, CopyButton, Group, Text } from '@mantine/core';
import { type ReactNode, useMemo, useSyncExternalStore } from 'react';
import { formatJson } from '../api/exact-json';
import { common } from '../texts/common';
import { relativeTime, timeFormat } from './wording';

const exactTime = timeFormat({ dateStyle: 'medium', timeStyle: 'medium' });

const thisSecond = (): number => Math.floor(Date.now() / 1000) * 1000;

/** One timer for all the times on a page, so that they change in one render. */
const watchers = new Set<() => void>();
setInterval(() => watchers.forEach((notify) => notify()), 1000);

function everySecond(notify: () => void): () => void {
  watchers.add(notify);
  return () => watchers.delete(notify);
}

export function Time({ at, exact }: { at: string | null; exact?: boolean }): ReactNode {
  const relative = useSyncExternalStore(everySecond, () => at && relativeTime(Date.parse(at) - thisSecond()));
  if (!at) return '–';
  const absolute = exactTime(new Date(at));
  return (
    <time dateTime={at} title={exact ? at : absolute} className="no-wrap">
      {exact ? absolute : relative}
    </time>
  );
}

/** The colour only repeats what the words say. */
export function Status({ colour, children }: { colour: string; children: ReactNode }): ReactNode {
  return (
    <Badge variant="dot" color={colour} tt="none" fw={500} fz="xs" miw="max-content">
      {children}
    </Badge>
  );
}

export function Copy({ value, what }: { value: string; what: string }): ReactNode {
  return (
    <CopyButton value={value}>
      {({ copied, copy }) => (
        <Button
          variant="default"
          size="compact-xs"
          onClick={copy}
          aria-label={common(copied ? 'copied.what' : 'copy.what', { what })}
        >
          {copied ? common('copied') : common('copy')}
        </Button>
      )}
    </CopyButton>
  );
}

/** It can scroll, so the keyboard has to be able to reach it. */
export function TextBlock({ label, text, copied = text }: { label: string; text: string; copied?: string }): ReactNode {
  return (
    <div>
      <Group justify="space-between" mb={4}>
        <Text size="sm" fw={600}>
          {label}
        </Text>
        <Copy value={copied} what={label} />
      </Group>
      <Code block className="text-block" tabIndex={0} role="group" aria-label={label}>
        {text}
      </Code>
    </div>
  );
}

export function JsonBlock({ label, json, copied }: { label: string; json: string; copied?: string }): ReactNode {
  return <TextBlock label={label} text={useMemo(() => formatJson(json), [json])} copied={copied} />;
}
