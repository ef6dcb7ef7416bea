/**
 * A POSIX shell command that repeats a request. The body goes through `printf`, which is built into shells, because an
 * argument of a program has a limit of 128 KiB.
 */
export function curlCommand(url: string, headers: Readonly<Record<string, string>>, body: Buffer): string {
  const options = [
    `--globoff --url ${quoted(url)}`,
    // With a colon and no value, curl would leave the header out.
    ...Object.entries(headers).map(([name, value]) => `-H ${quoted(value === '' ? `${name};` : `${name}: ${value}`)}`),
    '--data-binary @-',
  ];
  return `printf '%b' ${quoted(asAscii(body))} |\n  curl ${options.join(' \\\n  ')}`;
}

/** Terminals and clipboards change tabs, line ends and whatever is not ASCII. */
function asAscii(bytes: Buffer): string {
  return bytes
    .toString('latin1')
    .replace(/[^ -[\]-~]/g, (byte) =>
      byte === '\\' ? '\\\\' : `\\0${byte.charCodeAt(0).toString(8).padStart(3, '0')}`,
    );
}

function quoted(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}
