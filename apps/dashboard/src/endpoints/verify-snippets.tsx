import { SegmentedControl, Stack, Text } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { useData } from '../api/hooks';
import { Loaded } from '../parts/states';
import { TextBlock } from '../parts/values';
import { t } from '../texts/verifying';

interface Snippet {
  language: string;
  code: string;
}

/** The server writes them for the endpoint's own signature. */
export function VerifySnippets({ endpointId }: { endpointId: string }): ReactNode {
  const query = useData<Snippet[]>(`/dashboard/api/endpoints/${encodeURIComponent(endpointId)}/snippets`);
  const [chosen, setChosen] = useState<string>();
  return (
    <Stack gap="xs">
      <Text fw={600}>{t('title')}</Text>
      <Loaded query={query}>
        {(snippets) => {
          const shown = snippets.find(({ language }) => language === chosen) ?? snippets[0];
          if (!shown) return <Text size="sm">{t('none')}</Text>;
          return (
            <>
              <Text size="sm">{t('about')}</Text>
              <SegmentedControl
                aria-label={t('language')}
                size="xs"
                data={snippets.map(({ language }) => language)}
                value={shown.language}
                onChange={setChosen}
              />
              <TextBlock label={t('code', { language: shown.language })} text={shown.code} />
            </>
          );
        }}
      </Loaded>
    </Stack>
  );
}
