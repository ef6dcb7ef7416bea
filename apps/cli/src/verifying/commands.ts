import type { Command } from 'commander';
import { type ClientOptions, count, plainCommand, repeated } from '../client/command';
import { EXIT, misuse } from '../client/failure';
import { printResult } from '../client/output';
import { readInput } from '../client/read-input';
import { diagnose } from './diagnose';

interface VerifyOptions extends ClientOptions {
  readonly secret: string;
  readonly signature?: string;
  readonly header?: string[];
  readonly tolerance: number;
  readonly anyAge?: boolean;
}

function headersOf({ signature, header = [] }: VerifyOptions): Record<string, string> {
  const lines = header.flatMap((text) => text.split(/\r?\n/)).filter((line) => line.trim());
  if (signature !== undefined)
    lines.push(
      /^[\w-]+:/.test(signature)
        ? signature
        : `${/^v1a?,/.test(signature) ? 'webhook' : 'factuarea'}-signature: ${signature}`,
    );
  if (lines.length === 0) throw misuse('Give the signature with --signature, or the headers with --header.');
  return Object.fromEntries(
    lines.map((line) => {
      const [, name, value = ''] = /^\s*([\w-]+):(.*)$/.exec(line) ?? [];
      if (!name) throw misuse(`${JSON.stringify(line)} must have the form "Name: value".`);
      return [name, value.trim()];
    }),
  );
}

export function addVerifyCommand(program: Command): void {
  plainCommand(
    program,
    'verify [body-file]',
    'check the signature of a delivery, and explain why it does not match',
    "verify body.json --secret whsec_… --signature 't=1782892800,v1=5257a8…'",
    "verify body.json --secret whpk_… -H 'webhook-id: …' -H 'webhook-timestamp: …' -H 'webhook-signature: v1a,…'",
  )
    .requiredOption('--secret <secret>', "the endpoint's secret, or its whpk_ public key")
    .option('--signature <value>', 'the value of the signature header')
    .option('-H, --header <header>', 'a header of the request, as "Name: value"; may be repeated', repeated)
    .option('--tolerance <seconds>', 'how old the signature may be', count, 300)
    .option('--any-age', 'for a request that was saved earlier')
    .action(async (file: string | undefined, options: VerifyOptions) => {
      const headers = headersOf(options);
      if (file === undefined && process.stdin.isTTY) throw misuse('Name the file with the body, or pipe it in.');
      const body = await readInput(file ?? '-');
      try {
        const diagnosis = diagnose(body, headers, options.secret, options.anyAge ? Infinity : options.tolerance);
        printResult(options, diagnosis, diagnosis.explanation);
        if (!diagnosis.valid) process.exitCode = EXIT.failed;
      } catch (error) {
        // The SDK throws a `TypeError` for a malformed key.
        throw error instanceof TypeError ? misuse(error.message) : error;
      }
    });
}
