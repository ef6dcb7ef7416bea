import { createBrowserRouter } from 'react-router';
import { AddressesPage } from './account/addresses-page';
import { KeysPage } from './account/keys-page';
import { dashboardPath } from './api/base-path';
import { AttemptPage } from './attempts/attempt-page';
import { EditEndpointPage } from './endpoints/edit-endpoint-page';
import { EndpointEvents } from './endpoints/endpoint-events';
import { EndpointOverview } from './endpoints/endpoint-overview';
import { EndpointPage } from './endpoints/endpoint-page';
import { EndpointsPage } from './endpoints/endpoints-page';
import { History } from './endpoints/history';
import { NewEndpointPage } from './endpoints/new-endpoint-page';
import { CatalogPage, EventTypePage } from './events/catalog-page';
import { EventPage } from './events/event-page';
import { EventsPage } from './events/events-page';
import { AccountsPage } from './operator/accounts-page';
import { PipelinePage } from './operator/pipeline-page';
import { Crashed, ForAccount, ForOperator, Home, Needs, NotFound, SignedIn } from './shell/guards';
import { SignInPage } from './shell/sign-in-page';

const ACCOUNT_VIEWS = [
  { path: 'endpoints', Component: EndpointsPage },
  { element: <Needs permission="manage" />, children: [{ path: 'endpoints/new', Component: NewEndpointPage }] },
  {
    path: 'endpoints/:id',
    Component: EndpointPage,
    children: [
      { index: true, Component: EndpointOverview },
      { path: 'events', Component: EndpointEvents },
      { path: 'settings', Component: EditEndpointPage },
      { path: 'history', Component: History },
    ],
  },
  { path: 'endpoints/:id/attempts/:attempt', Component: AttemptPage },
  { path: 'events', Component: EventsPage },
  { path: 'events/:id', Component: EventPage },
  { path: 'catalog', Component: CatalogPage },
  { path: 'catalog/:name', Component: EventTypePage },
  { path: 'keys', Component: KeysPage },
  { path: 'addresses', Component: AddressesPage },
];

const OPERATOR_VIEWS = [
  { path: 'accounts', Component: AccountsPage },
  { path: 'pipeline', Component: PipelinePage },
];

// The operator may have reached the gateway directly, without the proxy's prefix.
if (!location.pathname.startsWith(dashboardPath()))
  history.replaceState(null, '', location.pathname.replace('/dashboard', dashboardPath()) + location.search);

export const router = createBrowserRouter(
  [
    { path: 'sign-in', Component: SignInPage, ErrorBoundary: Crashed },
    { path: 'operator', Component: SignInPage, ErrorBoundary: Crashed },
    {
      Component: SignedIn,
      ErrorBoundary: Crashed,
      children: [
        { index: true, Component: Home },
        { Component: ForAccount, children: ACCOUNT_VIEWS },
        { Component: ForOperator, children: OPERATOR_VIEWS },
        { path: '*', Component: NotFound },
      ],
    },
  ],
  { basename: dashboardPath() },
);
