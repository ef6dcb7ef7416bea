import { tlsPolicy } from './tls-policy';

it.each([
  ['sslmode=prefer', {}, 'always', true],
  ['sslmode=allow', {}, 'always', true],
  ['', { PGSSLMODE: 'prefer' }, 'always', true],
  ['sslmode=prefer&uselibpqcompat=true', {}, 'if offered', false],
  ['', {}, 'if offered', false],
  ['sslmode=disable', { PGSSLMODE: 'require' }, 'never', false],
])('across a network, "%s" with %j encrypts %s', (query, environment, encryption, needsProof) => {
  for (const host of ['db.example.com', '127.example.com', '10.0.0.1'])
    expect(tlsPolicy(new URLSearchParams(query), host, environment)).toMatchObject({ encryption, needsProof });
});

it('uses no TLS on a Unix socket', () => {
  expect(tlsPolicy(new URLSearchParams('sslmode=require'), '/run/postgresql', {}).encryption).toBe('never');
});
