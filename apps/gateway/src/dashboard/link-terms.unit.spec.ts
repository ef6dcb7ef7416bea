import fc from 'fast-check';
import { viewIn } from './link-terms';

it('reads a view with or without the dashboard’s own path', () => {
  const given = ['/', '/dashboard', '/dashboard/keys', '/events?q=Účet 1/../2&mode=test', '/events/a%2Fb'];
  const views = ['/', '/', '/keys', '/events?q=%C3%9A%C4%8Det%201/../2&mode=test', '/events/a%2Fb'];
  expect(given.map(viewIn)).toEqual(views);
});

it('finds no view that a browser or a decoding proxy would resolve to something else', () => {
  const pieces = [
    '/',
    '/',
    '/events',
    '/dashboard',
    '/api',
    '..',
    '.',
    '%2e',
    '%2F',
    '%5c',
    '\\',
    '@',
    'x.test',
    '?',
    ' ',
  ];
  const staysInside = fc.property(fc.array(fc.constantFrom(...pieces), { maxLength: 8 }), (parts) => {
    const view = viewIn(parts.join(''));
    if (view === undefined) return;
    for (const reading of [view, decodeURIComponent(view)])
      expect(new URL(`/dashboard${reading}`, 'https://own.test').href).toMatch(
        /^https:\/\/own.test\/dashboard\/(events|\?|$)/,
      );
  });
  fc.assert(staysInside, { seed: 1, numRuns: 20_000 });
});
