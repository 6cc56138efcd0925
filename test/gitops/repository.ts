import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse, stringify } from "yaml";
import { run, scratchDir } from "../stack/processes.js";

/** A user's Git repository, begun as docs/guides/argocd.md says: our folders, with its address in the Applications. */
export class Repository {
  readonly dir = scratchDir("repository");

  static async create(): Promise<Repository> {
    const repository = new Repository();
    const { dir } = repository;
    for (const folder of ["argocd", "charts", "crds"]) cpSync(folder, join(dir, folder), { recursive: true });
    const applications = readdirSync("argocd/applications").map((name) => `applications/${name}`);
    for (const file of ["root.yaml", ...applications].map((name) => join(dir, "argocd", name))) {
      writeFileSync(file, readFileSync(file, "utf8").replace("https://git.example/streamjob.git", `file://${dir}`));
    }
    await repository.git("init", "--initial-branch=main");
    return repository;
  }

  write(path: string, content: object): void {
    writeFileSync(join(this.dir, path), stringify(content));
  }

  edit(path: string, change: (content: any) => void): void {
    const content = parse(readFileSync(join(this.dir, path), "utf8"));
    change(content);
    this.write(path, content);
  }

  /** Gives the new revision. */
  async commit(): Promise<string> {
    await this.git("add", "--all");
    await this.git("commit", "--message=change");
    return (await this.git("rev-parse", "HEAD")).trim();
  }

  /** Undoes the last commit in the files. */
  async revert(): Promise<void> {
    await this.git("revert", "--no-commit", "HEAD");
  }

  private git(...args: string[]): Promise<string> {
    const env = { PATH: process.env.PATH, GIT_CONFIG_NOSYSTEM: "1" };
    return run("git", ["-c", "user.name=test", "-c", "user.email=test@localhost", ...args], { cwd: this.dir, env });
  }
}
