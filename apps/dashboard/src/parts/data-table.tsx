import { Button, Group, Table } from '@mantine/core';
import type { ReactNode } from 'react';
import type { Pages } from '../api/hooks';
import { common } from '../texts/common';
import { Empty, Loaded } from './states';

interface TableProps<Row> {
  label: string;
  /** By heading. */
  columns: Record<string, (row: Row) => ReactNode>;
  keyOf(row: Row): string | number;
  empty: ReactNode;
}

export function DataTable<Row>({
  label,
  columns,
  keyOf,
  empty,
  rows,
}: TableProps<Row> & { rows: readonly Row[] }): ReactNode {
  if (rows.length === 0) return empty;
  return (
    <Table className="data-table" aria-label={label}>
      <Table.Thead>
        <Table.Tr>
          {Object.keys(columns).map((heading) => (
            <Table.Th key={heading}>{heading}</Table.Th>
          ))}
        </Table.Tr>
      </Table.Thead>
      <Table.Tbody>
        {rows.map((row) => (
          <Table.Tr key={keyOf(row)}>
            {Object.entries(columns).map(([heading, cell]) => (
              <Table.Td key={heading} data-label={heading}>
                <div>{cell(row)}</div>
              </Table.Td>
            ))}
          </Table.Tr>
        ))}
      </Table.Tbody>
    </Table>
  );
}

export function PagedTable<Row>({ pages, ...table }: TableProps<Row> & { pages: Pages<Row> }): ReactNode {
  const { query, previous, next } = pages;
  return (
    <>
      <Loaded query={query}>
        {({ data }) =>
          data.length === 0 && next ? (
            <Empty title={common('nothingSoFar')}>{common('nothingSoFar.about')}</Empty>
          ) : (
            <DataTable {...table} rows={data} />
          )
        }
      </Loaded>
      {(previous ?? next) && (
        <Group justify="flex-end" gap="xs">
          <Button variant="default" size="xs" disabled={!previous} onClick={previous}>
            {common('previous')}
          </Button>
          <Button variant="default" size="xs" disabled={!next} onClick={next}>
            {common('next')}
          </Button>
        </Group>
      )}
    </>
  );
}
