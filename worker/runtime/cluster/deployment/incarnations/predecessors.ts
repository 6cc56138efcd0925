import { Unavailable } from "../../../ports/errors.js";
import type { Attempt } from "../../context/attempt.js";
import { incarnationId } from "../../context/names.js";
import type { IncarnationLog, Succession } from "./incarnation-log.js";
import type { Inventory } from "./inventory.js";
import { retire } from "./retire.js";

/** The earlier incarnations of the job's name. */
export class Predecessors {
  private constructor(
    private readonly attempt: Attempt,
    private readonly log: IncarnationLog,
    private readonly inventory: Inventory,
    /** Newest first. */
    readonly ids: readonly string[],
  ) {}

  /**
   * The log orders those that it has seen. The others began later, under workers that keep no log, and only among
   * these do clocks decide.
   */
  static async find(attempt: Attempt, log: IncarnationLog, inventory: Inventory): Promise<Predecessors> {
    const logged = await log.ids();
    const unlogged = await Promise.all(
      inventory.ids.filter((id) => !logged.includes(id)).map(async (id) => ({ id, at: await inventory.activeAt(id) })),
    );
    const ids = [...unlogged.sort((a, b) => b.at - a.at).map(({ id }) => id), ...logged];
    const others = ids.filter((id) => id !== attempt.names.incarnation);
    return new Predecessors(attempt, log, inventory, others);
  }

  /** The newest state that they left, in plain words. It touches nothing. */
  async describeState(): Promise<string | undefined> {
    const { store, names } = this.attempt;
    for (const id of this.ids) {
      const adopted = (await this.log.find(id))?.adopted;
      const stateId = adopted ? incarnationId(adopted.uid) : id;
      const savepoint = await this.inventory.newestSavepoint(id);
      const folder = this.inventory.hasRun(stateId) && `${store.url}/${names.home}/${this.inventory.uidOf(stateId)}`;
      const parts = [savepoint && `the savepoint ${savepoint}`, folder && `the checkpoints in ${folder}`];
      if (savepoint || folder) return parts.filter(Boolean).join(" and ");
    }
    return undefined;
  }

  /** Retires them, back to the newest that has run, and takes its last state. Throws `Unavailable` if that is lost. */
  async resume(): Promise<Succession> {
    for (const id of this.ids) {
      const lastState = await retire(this.attempt, id);
      if (lastState?.kind === "none") continue;
      if (lastState?.kind === "checkpoints") return { adopted: lastState.state };
      if (lastState?.kind === "savepoint" && (await this.inventory.isWhole(lastState.path)))
        return { savepoint: lastState.path };
      throw await this.lastStateLost(id);
    }
    return {};
  }

  private async lastStateLost(id: string): Promise<Unavailable> {
    const path = await this.inventory.newestSavepoint(id);
    const what = path
      ? "nothing shows that it stopped at its newest savepoint. " +
        `To go on from that, and write any later results again, set restoreFrom: ${path}`
      : "it left no whole savepoint";
    return new Unavailable(
      "LastStateLost",
      `the checkpoints of the earlier job of this name are gone, and ${what}. To start empty, set onRecreate: fresh`,
    );
  }
}
