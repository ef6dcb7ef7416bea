import { Button } from '@mantine/core';
import { useMutation } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { respond } from '../api/client';
import { useScope } from '../api/scope';
import { Problem } from '../parts/states';
import { t } from '../texts/endpoints';

/** Tells a spreadsheet that the file is UTF-8. */
const BYTE_ORDER_MARK = '\ufeff';

/** Saves a CSV list as one file, however many parts the API gives it in. */
export function ExportButton({ path }: { path: string }): ReactNode {
  const scope = useScope();
  const save = useMutation({
    async mutationFn() {
      const parts: string[] = [];
      for (let next: string | undefined = path; next;) {
        const response: Response = await respond(scope, 'GET', next);
        const text = await response.text();
        parts.push(parts.length === 0 ? text : text.slice(text.indexOf('\n') + 1));
        next = /\/v1\/[^>]+/.exec(response.headers.get('link') ?? '')?.[0];
      }
      const href = URL.createObjectURL(new Blob([BYTE_ORDER_MARK, ...parts], { type: 'text/csv' }));
      Object.assign(document.createElement('a'), { href, download: 'events.csv' }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    },
  });
  return (
    <>
      <Button variant="default" loading={save.isPending} onClick={() => save.mutate()}>
        {t('events.export')}
      </Button>
      <Problem error={save.error} />
    </>
  );
}
