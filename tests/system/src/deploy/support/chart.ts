import { execFileSync } from 'node:child_process';
import { parseAllDocuments } from 'yaml';

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- tests read whatever Helm rendered, and assert on its shape
export type Manifest = any;

const CHART = 'deploy/helm/billhook';

let helm: string | undefined;

/** The objects that Helm renders from one of the chart's sample values files, with `values` on top. */
export function renderChart(
  sample: 'minimal' | 'full',
  values: object = {},
  flags: readonly string[] = [],
): Manifest[] {
  helm ??= execFileSync('bash', ['deploy/helm/find-helm.sh'], { encoding: 'utf8' }).trim();
  const args = ['template', 'billhook', CHART, '-f', `${CHART}/ci/${sample}-values.yaml`, '-f', '-', ...flags];
  const rendered = execFileSync(helm, args, { input: JSON.stringify(values), encoding: 'utf8', stdio: 'pipe' });
  return parseAllDocuments(rendered).map((document) => document.toJS());
}

export function ofKind(objects: readonly Manifest[], kind: string): Manifest[] {
  return objects.filter((object) => object?.kind === kind);
}

export function selects(selector: Record<string, string>, workload: Manifest): boolean {
  return Object.entries(selector).every(([label, value]) => workload.spec.template.metadata.labels[label] === value);
}
