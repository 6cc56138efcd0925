import { ROOT } from "../paths.js";

export interface Image {
  /** The working directory, which pods may also name as `/app`. */
  folder: string;
  /** For a container without a command. */
  entrypoint?: string[];
  env?: Record<string, string>;
}

const ENTRYPOINTS: Record<string, string[] | undefined> = {
  "streamjob-worker": ["node", "dist/worker/main.js"],
  "streamjob-operator": ["node", "dist/operator/main.js"],
};

/** Stands in for a registry: an image is a build folder. */
export class Images {
  private readonly mapped = new Map<string, Image | null>();

  /** Maps one `name:tag`, or every tag of a name. Null makes it impossible to pull. */
  set(reference: string, image: string | Image | null): void {
    this.mapped.set(reference, typeof image === "string" ? { folder: image } : image);
  }

  pull(reference: string): Image | undefined {
    const repository = reference.replace(/@.*$/, "").replace(/:[^/]*$/, "");
    const entrypoint = ENTRYPOINTS[repository.slice(repository.lastIndexOf("/") + 1)];
    const image = this.mapped.get(this.mapped.has(reference) ? reference : repository);
    if (image === null || (!image && !entrypoint)) return undefined;
    return { folder: ROOT, entrypoint, ...image };
  }
}
