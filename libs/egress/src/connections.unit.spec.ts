import { Socket } from 'node:net';
import { Connection, IdleConnections } from './connections';

let idle;
beforeEach(() => {
  jest.useFakeTimers();
  idle = new IdleConnections();
});
afterEach(() => {
  idle.close();
  jest.useRealTimers();
});

function keep(route, keepAlive?) {
  const connection = new Connection(new Socket());
  idle.keep(route, connection, keepAlive);
  return connection;
}

it.each([
  [undefined, 30],
  ['timeout=5, max=100', 3],
  ['timeout=600', 60],
])('with a Keep-Alive of %s, keeps a connection for %d s', (keepAlive, seconds) => {
  const [early, late] = [keep('early', keepAlive), keep('late', keepAlive)];

  jest.advanceTimersByTime(1000 * seconds - 1);
  expect(idle.take('early')).toBe(early);
  jest.advanceTimersByTime(1);
  expect([late.socket.destroyed, idle.take('late')]).toEqual([true, undefined]);
});

it('keeps any number for a moment, and then the thousand that were used last', () => {
  const all = Array.from({ length: 1200 }, (_, index) => {
    if (index === 200) jest.advanceTimersByTime(10);
    return keep(`host ${index}`);
  });
  const closed = () => all.flatMap(({ socket }, index) => (socket.destroyed ? index : []));

  jest.advanceTimersByTime(3000);
  expect(closed()).toEqual([]);
  jest.advanceTimersByTime(3000);
  expect(closed()).toEqual([...Array(200).keys()]);
});
