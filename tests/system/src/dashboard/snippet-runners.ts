// Runs the portal's snippets, unchanged but for a namespace around each, in the languages that the machine has.
import { execFile, spawnSync } from 'node:child_process';
import { globSync, mkdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';

export interface Trial {
  /** In base64. */
  readonly body: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly secrets: readonly string[];
}

export interface Job {
  readonly code: string;
  readonly trials: readonly Trial[];
}

interface Runner {
  readonly isInstalled: boolean;
  /** Prints `true` or `false` for each trial. */
  run(jobs: readonly Job[], folder: string): Promise<string>;
}

/** Empty if the program is not there. */
const outputOf = (program: string, ...args: string[]): string =>
  spawnSync(program, args, { encoding: 'utf8' }).stdout ?? '';

async function run(cwd: string, program: string, ...args: string[]): Promise<string> {
  const { stdout } = await promisify(execFile)(program, args, { cwd }).catch((error: Error & { stdout: string }) => {
    throw new Error(error.message + error.stdout);
  });
  return stdout;
}

function write(folder: string, name: string, text: string): string {
  mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
  writeFileSync(path.join(folder, name), text);
  return name;
}

function script(program: string, file: string, main: string): Runner {
  return {
    isInstalled: outputOf(program, '--version') !== '',
    async run(jobs, folder) {
      let printed = '';
      for (const { code, trials } of jobs) {
        write(folder, 'trials.json', JSON.stringify(trials));
        printed += await run(folder, program, write(folder, file, code + main));
      }
      return printed;
    },
  };
}

const quote = (text: string): string => JSON.stringify(text);
const statements = (jobs: readonly Job[], statement: (n: number, trial: Trial) => string): string =>
  jobs.flatMap(({ trials }, n) => trials.map((trial) => statement(n, trial))).join('\n');

const java: Runner = {
  isInstalled: outputOf('java', '--list-modules').includes('jdk.compiler'),
  async run(jobs, folder) {
    const sources = jobs.map(({ code }, n) => write(folder, `p${n}/Webhook.java`, `package p${n};\n${code}`));
    const calls = statements(jobs, (n, { body, headers, secrets }) => {
      const entries = Object.entries(headers).map((pair) => `Map.entry(${pair.map(quote).join()})`);
      return `System.out.println(p${n}.Webhook.verify(Base64.getDecoder().decode("${body}"),
        Map.<String, String>ofEntries(${entries.join()}), List.of(${secrets.map(quote).join()})));`;
    });
    const main = `import java.util.*; class Main { public static void main(String[] a) throws Exception { ${calls} } }`;
    await run(
      folder,
      'java',
      '-m',
      'jdk.compiler/com.sun.tools.javac.Main',
      ...sources,
      write(folder, 'Main.java', main),
    );
    return run(folder, 'java', '-cp', '.', 'Main');
  },
};

const [, sdkVersion, sdks = ''] = /(\S+) \[(.+)\]\s*$/.exec(outputOf('dotnet', '--list-sdks')) ?? [];

/** It calls the compiler itself, because `dotnet build` would go to the network. */
const csharp: Runner = {
  isInstalled: sdkVersion !== undefined,
  async run(jobs, folder) {
    const sources = jobs.map(({ code }, n) => write(folder, `P${n}.cs`, `namespace P${n} {\n${code}}`));
    const calls = statements(jobs, (n, { body, headers, secrets }) => {
      const entries = Object.entries(headers).map((pair) => `{ ${pair.map(quote).join()} }`);
      return `System.Console.WriteLine(P${n}.Webhook.Verify(System.Convert.FromBase64String("${body}"),
        new System.Collections.Generic.Dictionary<string, string> { ${entries.join()} }, new[] { ${secrets.map(quote).join()} }));`;
    });
    const version = `${sdkVersion?.split('.')[0]}.0`;
    const [libraries] = globSync(`${sdks}/../packs/Microsoft.NETCore.App.Ref/*/ref/net${version}`);
    const references = globSync(`${libraries}/*.dll`).map((file) => `-r:${file}`);
    const compiler = `${sdks}/${sdkVersion}/Roslyn/bincore/csc.dll`;
    await run(folder, 'dotnet', compiler, '-out:main.dll', ...references, ...sources, write(folder, 'Main.cs', calls));
    const framework = { name: 'Microsoft.NETCore.App', version: `${version}.0` };
    write(folder, 'main.runtimeconfig.json', JSON.stringify({ runtimeOptions: { framework } }));
    return run(folder, 'dotnet', 'main.dll');
  },
};

export const RUNNERS: Readonly<Record<string, Runner>> = {
  Node: script(
    process.execPath,
    'main.mjs',
    `import { readFileSync } from 'node:fs';
for (const { body, headers, secrets } of JSON.parse(readFileSync('trials.json')))
  console.log(String(verify(Buffer.from(body, 'base64'), headers, secrets)));`,
  ),
  PHP: script(
    'php',
    'main.php',
    `foreach (json_decode(file_get_contents('trials.json'), true) as $t)
  echo json_encode(verify(base64_decode($t['body']), $t['headers'], $t['secrets'])), "\\n";`,
  ),
  Python: script(
    'python3',
    'main.py',
    `
if __name__ == "__main__":
    import json
    from base64 import b64decode
    for t in json.load(open("trials.json", encoding="utf-8")):
        print(verify(b64decode(t["body"]), t["headers"], t["secrets"]))`,
  ),
  Java: java,
  'C#': csharp,
};
