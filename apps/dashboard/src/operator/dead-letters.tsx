import { Button, Text } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { SLOW, useAction, useData } from '../api/hooks';
import { DataTable } from '../parts/data-table';
import { FormDialog } from '../parts/dialogs';
import { Panel } from '../parts/layout';
import { Empty, Loaded } from '../parts/states';
import { Time } from '../parts/values';

const DEAD_LETTERS = '/admin/v1/dead_letters';

const EFFECTS = {
  Redrive: 'They go back to their topics. Those that still cannot be decoded come back here.',
  Discard: 'They are skipped for good. This cannot be undone.',
};

interface DeadLetter {
  topic: string;
  partition: number;
  offset: number;
  reason: string;
  created_at: string;
}

export function DeadLetters(): ReactNode {
  const query = useData<DeadLetter[]>(DEAD_LETTERS, SLOW);
  const [verb, setVerb] = useState<keyof typeof EFFECTS>();
  return (
    <Panel
      title="Dead letters"
      about="Records that could not be decoded, oldest first."
      actions={
        Boolean(query.data?.length) && (
          <>
            <Button variant="default" size="xs" onClick={() => setVerb('Redrive')}>
              Redrive all
            </Button>
            <Button variant="default" size="xs" onClick={() => setVerb('Discard')}>
              Discard all
            </Button>
          </>
        )
      }
    >
      <Loaded query={query}>
        {(rows) => (
          <DataTable
            label="Dead letters"
            rows={rows}
            keyOf={(row) => rows.indexOf(row)}
            empty={<Empty title="No dead letters" />}
            columns={{
              Topic: ({ topic }) => topic,
              Partition: ({ partition }) => partition,
              Offset: ({ offset }) => offset,
              Reason: ({ reason }) => reason,
              When: ({ created_at }) => <Time at={created_at} />,
            }}
          />
        )}
      </Loaded>
      {verb && <RedriveDialog verb={verb} onClose={() => setVerb(undefined)} />}
    </Panel>
  );
}

function RedriveDialog({ verb, onClose }: { verb: keyof typeof EFFECTS; onClose(): void }): ReactNode {
  const discard = verb === 'Discard';
  const redrive = useAction((call) => call('POST', `${DEAD_LETTERS}/redrive`, { discard }));
  return (
    <FormDialog
      title={`${verb} all dead letters?`}
      verb={verb}
      danger={discard}
      action={redrive}
      onDone={onClose}
      onClose={onClose}
    >
      <Text size="sm">{EFFECTS[verb]}</Text>
    </FormDialog>
  );
}
