/** What a `/metrics` page says. */
export class Exposition {
  private readonly samples: { name: string; labels: Record<string, string>; value: number }[];

  constructor(readonly text: string) {
    this.samples = [...text.matchAll(/^(\w+)(?:\{(.*)\})? (\S+)$/gm)].map(([, name, labels = "", value]) => ({
      name,
      labels: Object.fromEntries([...labels.matchAll(/(\w+)="(.*?)"/g)].map(([, label, text]) => [label, text])),
      value: Number(value),
    }));
  }

  /** Of the series of `streamjob_<name>` that have these labels. */
  values(name: string, labels: Record<string, string> = {}): number[] {
    return this.samples
      .filter((each) => each.name === `streamjob_${name}`)
      .filter((each) => Object.entries(labels).every(([label, text]) => each.labels[label] === text))
      .map((each) => each.value);
  }

  /** NaN if there is no such series. */
  sum(name: string, labels?: Record<string, string>): number {
    const values = this.values(name, labels);
    return values.length > 0 ? values.reduce((a, b) => a + b) : Number.NaN;
  }
}
