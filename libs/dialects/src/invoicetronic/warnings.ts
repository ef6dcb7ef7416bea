import type { Event, PublishWarning } from '@billhook/contracts';
import { quoted } from '@billhook/domain';
import { int32Of, MAX_INT32 } from '../api/input';
import { payloadFor } from '../dialect';
import { givenAggregateId } from '../payload-values';
import { identifierIn } from '../resource';
import { COMPANY_DELETION } from './events';
import { NAME, resourceIdOf } from './models';

function notInteger(param: string, id: string, field: string, remedy = ''): PublishWarning {
  const message = `${quoted(id)} is not a whole number from 0 to ${MAX_INT32}, so Invoicetronic webhooks get ${field}: null.${remedy}`;
  return { code: 'id_not_integer', dialect: NAME, param, message };
}

/** The id that was published for the resource, with the field that holds it. */
function publishedId(event: Event): [param: string, id: string] | undefined {
  const rendition = event.renditions[NAME] === undefined ? undefined : payloadFor(event, NAME);
  const rendered = rendition && (identifierIn(rendition, event, 'resource_id') ?? identifierIn(rendition, event, 'id'));
  if (rendered !== undefined) return [`renditions.${NAME}`, rendered];
  const given = givenAggregateId(event);
  if (given !== undefined) return ['aggregate_id', given];
  const inData = identifierIn(event.data, event, 'id');
  return inData === undefined ? undefined : ['data', inData];
}

/** A delivery holds nothing but ids, so one that is null leaves its receiver with nothing to fetch. */
export function warningsFor(event: Event): PublishWarning[] {
  const warnings = [];
  const unfit = resourceIdOf(event) === undefined ? publishedId(event) : undefined;
  if (unfit) warnings.push(notInteger(...unfit, 'resource_id', ` Give one as renditions.${NAME}.resource_id.`));
  const { companyId } = event;
  if (companyId !== undefined && int32Of(companyId) === undefined)
    warnings.push(notInteger('company_id', companyId, 'company_id'));
  if (companyId === undefined && event.names[NAME] === COMPANY_DELETION) {
    const message =
      "The event has no company_id, so the company's Invoicetronic webhooks are neither told nor removed.";
    warnings.push({ code: 'company_id_missing', dialect: NAME, param: 'company_id', message });
  }
  return warnings;
}
