import '@mantine/core/styles.css';
import './styles.css';
import { MantineProvider } from '@mantine/core';
import { QueryClientProvider } from '@tanstack/react-query';
import { createRoot } from 'react-dom/client';
import { RouterProvider } from 'react-router/dom';
import { queryClient } from './api/query-client';
import { currentVisit } from './api/visit';
import { startLanguage } from './language/start';
import { router } from './router';
import { coloursWith, themeWith } from './theme';

const nonce = document.querySelector<HTMLMetaElement>('meta[name=style-nonce]')?.nonce ?? '';
// The library that locks scrolling behind a dialog looks for the nonce under this name.
Object.assign(window, { __webpack_nonce__: nonce });

await startLanguage();
const accent = currentVisit()?.brand.colours;

createRoot(document.getElementById('root') as HTMLElement).render(
  <MantineProvider
    theme={themeWith(accent)}
    cssVariablesResolver={coloursWith(accent)}
    defaultColorScheme="auto"
    getStyleNonce={() => nonce}
  >
    <QueryClientProvider client={queryClient}>
      {/* Filters are inputs whose value is in the URL. In a transition they would jump back until it ends. */}
      <RouterProvider router={router} useTransitions={false} />
    </QueryClientProvider>
  </MantineProvider>,
);
