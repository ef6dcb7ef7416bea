import { mkdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { freePorts } from '@billhook/embedded-servers';
import { BillhookProcess, type Variables } from '@billhook/testing';
import { type Manifest, ofKind, selects } from './chart';

export type Secrets = Readonly<Record<string, Readonly<Record<string, string>>>>;

/**
 * Runs a rendered chart's Deployments and Jobs as processes, one each. Their arguments and settings are the chart's.
 * Only places change: a container's port becomes a free one on loopback, a Service's name leads to the first pod that
 * it selects, and a mount is a folder of the pod's own.
 */
export class LocalCluster {
  private readonly ports = new Map<string, number>();
  private readonly processes: BillhookProcess[] = [];
  readonly deployments: Manifest[];

  private constructor(
    readonly objects: readonly Manifest[],
    private readonly secrets: Secrets,
    private readonly folder: string,
  ) {
    this.deployments = ofKind(objects, 'Deployment');
  }

  static async of(objects: readonly Manifest[], secrets: Secrets, folder: string): Promise<LocalCluster> {
    const cluster = new LocalCluster(objects, secrets, folder);
    for (const deployment of cluster.deployments) {
      for (const { containerPort } of containerOf(deployment).ports) {
        const [port = 0] = await freePorts(1);
        cluster.ports.set(`${deployment.metadata.name}:${containerPort}`, port);
      }
    }
    return cluster;
  }

  run(workload: Manifest, changes: Variables = {}): BillhookProcess {
    const running = new BillhookProcess(containerOf(workload).args, { ...this.environment(workload), ...changes });
    this.processes.push(running);
    return running;
  }

  async probe(workload: Manifest, kind: 'startupProbe' | 'readinessProbe' | 'livenessProbe'): Promise<number> {
    const { port, path: route } = containerOf(workload)[kind].httpGet;
    return (await fetch(`http://127.0.0.1:${this.portOf(workload, port)}${route}`)).status;
  }

  /** The local port behind a Service's port, given by its name or number. */
  servicePort(name: string, port: string | number): number {
    const { spec } = ofKind(this.objects, 'Service').find(({ metadata }) => metadata.name === name);
    const { targetPort } = spec.ports.find((entry: Manifest) => entry.name === port || entry.port === port);
    return this.portOf(
      this.deployments.find((deployment) => selects(spec.selector, deployment)),
      targetPort,
    );
  }

  async stop(): Promise<void> {
    await Promise.all(this.processes.map((running) => running.stop('SIGKILL')));
  }

  private portOf(workload: Manifest, port: string | number): number {
    const declared = containerOf(workload).ports.find(
      (entry: Manifest) => entry.name === port || entry.containerPort === port,
    );
    const local = this.ports.get(`${workload.metadata.name}:${declared?.containerPort}`);
    if (local === undefined) throw new Error(`${workload.metadata.name} declares no port ${port}.`);
    return local;
  }

  private environment(workload: Manifest): Variables {
    const root = path.join(this.folder, workload.metadata.name);
    this.mount(workload, root);
    const localise = (name: string, value: string): string => {
      const [, service, port] = /^([\w-]+)\.default\.svc:(\d+)$/.exec(value) ?? [];
      if (service) return `localhost:${this.servicePort(service, Number(port))}`;
      if (name.endsWith('_PORT')) return String(this.portOf(workload, Number(value)));
      if (value === '0.0.0.0') return '127.0.0.1';
      return value.replace('/etc/billhook/', `${root}/etc/billhook/`);
    };
    const entries = containerOf(workload).env.flatMap(({ name, value, valueFrom }: Manifest) => {
      const text = valueFrom ? this.read(valueFrom.secretKeyRef) : value;
      return text === undefined ? [] : [[name, localise(name, text)]];
    });
    // An empty data folder, so that the process finds no local instance to borrow settings from.
    return { BILLHOOK_DATA_DIR: root, ...Object.fromEntries(entries) };
  }

  private mount(workload: Manifest, root: string): void {
    for (const { name, mountPath } of containerOf(workload).volumeMounts ?? []) {
      const { secretName, items } = workload.spec.template.spec.volumes.find(
        (volume: Manifest) => volume.name === name,
      ).secret;
      mkdirSync(root + mountPath, { recursive: true });
      for (const item of items ?? Object.keys(this.secrets[secretName] ?? {}).map((key) => ({ key, path: key })))
        writeFileSync(path.join(root + mountPath, item.path), this.read({ name: secretName, key: item.key }) ?? '');
    }
  }

  private read({ name, key, optional }: { name: string; key: string; optional?: boolean }): string | undefined {
    const value = this.secrets[name]?.[key];
    if (value === undefined && !optional) throw new Error(`The Secret ${name} has no key ${key}.`);
    return value;
  }
}

export function containerOf(workload: Manifest): Manifest {
  return workload.spec.template.spec.containers[0];
}
