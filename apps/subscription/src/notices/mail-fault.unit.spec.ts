import { faultOf, pauseMs } from './mail-fault';

it.each([
  ['RCPT TO', '550 5.1.1 <a@b.test>: Recipient address rejected: User unknown in local recipient table', 'recipient'],
  [
    'RCPT TO',
    '550 5.1.1 <relay@sender.test>: Recipient address rejected: User unknown in relay recipient table',
    'recipient',
  ],
  ['RCPT TO', '550 No such user', 'recipient'],
  ['RCPT TO', '556 5.1.10 Domain does not accept mail (nullMX)', 'recipient'],
  ['RCPT TO', '554 5.7.1 <a@b.test>: Relay access denied', 'mail'],
  ['RCPT TO', '550 relay not permitted', 'mail'],
  ['RCPT TO', '550 5.1.1 Relaying denied', 'mail'],
  ['RCPT TO', '550 5.1.0 <me@x.test>: Sender address rejected: User unknown in virtual mailbox table', 'mail'],
  ['RCPT TO', '553 5.1.8 Domain of sender address me@x.test does not exist', 'mail'],
  ['RCPT TO', '550 Administrative prohibition', 'mail'],
  ['RCPT TO', '450 4.1.1 User unknown, for now', 'mail'],
  ['DATA', '554 Message rejected: Email address is not verified.', 'mail'],
  ['RCPT TO', '530 5.7.0 Authentication required', 'setup'],
  ['MAIL FROM', '550 No such user', 'setup'],
  ['MAIL FROM', '451 Try later', 'outage'],
  ['RCPT TO', '421 Closing', 'outage'],
])('takes the answer to %s "%s" for a fault of the %s', (command, response, fault) => {
  expect(faultOf({ code: 'EENVELOPE', command, response, responseCode: parseInt(response) })).toBe(fault);
});

it('doubles its pauses up to a bound', () => {
  expect([1, 2, 3, 5000].map((failures) => pauseMs('setup', failures))).toEqual([5000, 10_000, 20_000, 900_000]);
  expect([1, 2, 5000].map((failures) => pauseMs('outage', failures))).toEqual([1000, 2000, 60_000]);
});
