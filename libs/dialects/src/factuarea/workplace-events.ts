// The vendor's events about staff, projects and automations, as against its commercial documents.
import type { VendorEvent } from '../vendor-event';
import { family } from './event-family';

const EMPLOYEE_ID = '019f3a18-1a02-726a-91b7-53efc4860c20';
const PROJECT_ID = '019f3a18-3b45-737b-a2c8-64f0d5971d21';
const TASK_ID = '019f3a18-5c88-748c-b3d9-7501e6a82e22';
const RULE_ID = '019f3a18-7dcb-759d-84ea-8612f7b93f23';

export const WORKPLACE_EVENTS: readonly VendorEvent[] = [
  ...family(
    'absence',
    {
      id: '019f3a18-9e0e-76ae-95fb-972308ca4024',
      employee_id: EMPLOYEE_ID,
      starts_on: '2026-08-03',
      ends_on: '2026-08-14',
    },
    [
      ['approved', 'A request for time off was granted.', { status: 'approved' }],
      ['rejected', 'A request for time off was turned down.', { status: 'rejected' }],
      ['requested', 'An employee asked for time off.', { status: 'pending' }],
    ],
  ),
  ...family('automation_rule', { id: RULE_ID, name: 'Remind of overdue invoices', status: 'paused' }, [
    ['activated', 'An automation was switched on.', { status: 'active' }],
    ['auto_paused', 'An automation was put on hold without anyone asking for it.'],
    ['paused', 'Someone put an automation on hold.'],
  ]),
  ...family('automation_run', { id: '019f3a18-bf51-77bf-a60c-a83419db5125', rule_id: RULE_ID, status: 'running' }, [
    ['completed', 'A run of an automation finished all its steps.', { status: 'completed' }],
    ['failed', 'A run of an automation ended with an error.', { status: 'failed' }],
    ['started', 'An automation began a run.'],
    ['step_dead_lettered', 'A step of an automation was set aside after its last try.', { step: 2 }],
  ]),
  ...family('employee', { id: EMPLOYEE_ID, job_title: 'Carpenter', status: 'active' }, [
    ['created', 'An employee was added to the account.'],
    ['deactivated', 'An employee was taken off the active staff.', { status: 'inactive' }],
    ['invited', 'An employee was invited to sign in.'],
    ['updated', "An employee's details changed.", { job_title: 'Workshop manager' }],
  ]),
  ...family('monthly_register', { id: '019f3a18-d094-78c0-b71d-b9452aec6226', year: 2026, month: 6 }, [
    ['closed', "A month's record of working time was made final."],
  ]),
  ...family('project', { id: PROJECT_ID, name: 'Shop fitting', archived: false }, [
    ['archived', 'A project was put away.', { archived: true }],
    ['created', 'A project was set up.'],
    ['deleted', 'A project was removed from the account.'],
    ['updated', 'The name or settings of a project changed.'],
  ]),
  ...family(
    'task',
    { id: TASK_ID, project_id: PROJECT_ID, title: 'Mount the shelves', status: 'open', due_on: '2026-07-10' },
    [
      ['assigned', 'A task was given to someone.', { assignee_id: EMPLOYEE_ID }],
      ['completed', 'A task was finished.', { status: 'done' }],
      ['created', 'A task was added.'],
      ['deleted', 'A task was removed.'],
      ['due_soon', 'An open task is nearing its due date.'],
      ['moved', 'A task was moved to another place.'],
      ['overdue', 'An open task passed its due date.'],
      ['status_changed', 'A task went from one status to another.', { status: 'in_progress', previous_status: 'open' }],
      ['unassigned', 'A task was taken from the person who had it.', { assignee_id: null }],
      ['updated', 'The title or details of a task changed.'],
    ],
  ),
  ...family(
    'task_comment',
    { id: '019f3a18-f1d7-79d1-882e-ca563bfd7327', task_id: TASK_ID, body: 'The brackets have come.' },
    [
      ['created', 'Someone commented on a task.'],
      ['deleted', 'A comment on a task was removed.'],
      ['updated', 'A comment on a task was edited.'],
    ],
  ),
  ...family('task_time_entry', { id: '019f3a19-121a-7ae2-993f-db674c0e8428', task_id: TASK_ID, minutes: 90 }, [
    ['created', 'Time was booked on a task.'],
    ['deleted', 'Time that was booked on a task was removed.'],
    ['invoiced', 'Time that was booked on a task was put on an invoice.', { invoiced: true }],
    ['updated', 'Time that was booked on a task changed.', { minutes: 120 }],
  ]),
  ...family(
    'time_entry',
    { id: '019f3a19-335d-7bf3-aa40-ec785d1f9529', employee_id: EMPLOYEE_ID, occurred_at: '2026-07-01T06:58:00Z' },
    [
      ['corrected', 'A record of clocking in or out was put right.', { occurred_at: '2026-07-01T06:30:00Z' }],
      ['recorded', 'An employee clocked in or out.'],
    ],
  ),
];
