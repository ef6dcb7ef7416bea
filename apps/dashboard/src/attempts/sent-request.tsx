import { Text } from '@mantine/core';
import type { ReactNode } from 'react';
import { useData } from '../api/hooks';
import type { Attempt } from '../api/types';
import { Loaded } from '../parts/states';
import { JsonBlock, TextBlock } from '../parts/values';
import { t as attempts } from '../texts/attempts';
import { t } from '../texts/verifying';

interface Sent {
  body: string | null;
  curl: string | null;
  fidelity: 'exact' | 'changed' | 'gone';
  hidden_headers: string[];
}

/** An attempt's own `payload` will not do: it is made for the endpoint of today, and has lost its white space. */
export function SentRequest({ attempt }: { attempt: Attempt }): ReactNode {
  const endpoint = encodeURIComponent(attempt.webhook_endpoint_id);
  const query = useData<Sent>(`/dashboard/api/endpoints/${endpoint}/attempts/${attempt.id}/request`);
  return (
    <Loaded query={query}>
      {({ body, curl, fidelity, hidden_headers: hidden }) => (
        <>
          {body !== null && <JsonBlock label={attempts('requestBody')} json={body} copied={body} />}
          <Text size="sm" c={fidelity === 'exact' ? 'dimmed' : undefined} fw={fidelity === 'exact' ? undefined : 600}>
            {t(`body.${fidelity}`)}
          </Text>
          {curl !== null && (
            <>
              <TextBlock label={t('curl')} text={curl} />
              <Text size="sm" c="dimmed">
                {t('curl.about')} {hidden.length > 0 && t('curl.hidden', { names: hidden.join(', ') })}
              </Text>
            </>
          )}
        </>
      )}
    </Loaded>
  );
}
