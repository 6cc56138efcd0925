import { checkVersion } from "../../checkpoint/sealed.js";
import type { Plan } from "../../plan/plan.js";
import { Fatal } from "../../ports/errors.js";
import type { Attempt } from "../context/attempt.js";

/**
 * The plans of a job's deployments, numbered without gaps. A plan is added only under the next free number, so each
 * one has seen the one before it, however deployments race.
 */
export class PlanLog {
  private count = 0;
  private readonly plans = new Map<number, Plan>();

  constructor(private readonly attempt: Pick<Attempt, "store" | "names">) {}

  /** Looks at the store, and returns the newest plan. */
  async refresh(): Promise<Plan | undefined> {
    const keys = await this.attempt.store.list(`${this.folder}/`);
    this.count = Number.parseInt(keys.at(-1)?.slice(this.folder.length + 1) ?? "0", 10);
    return this.count > 0 ? this.read(this.count) : undefined;
  }

  /** False if another plan was added since `refresh`. */
  add(plan: Plan): Promise<boolean> {
    return this.attempt.store.putIfAbsent(this.key(this.count + 1), Buffer.from(JSON.stringify(plan, undefined, 1)));
  }

  /** From the newest back, up to and with the first that `isLast` holds for. */
  async backTo(isLast: (plan: Plan) => boolean): Promise<Plan[]> {
    const plans: Plan[] = [];
    for (let number = this.count; number > 0; number--) {
      plans.push(await this.read(number));
      if (isLast(plans[plans.length - 1])) break;
    }
    return plans;
  }

  /** Undefined if there is none, or no longer. */
  async first(): Promise<Plan | undefined> {
    return parsePlan(await this.attempt.store.get(this.key(1)));
  }

  private async read(number: number): Promise<Plan> {
    const { store } = this.attempt;
    const name = `${store.url}/${this.key(number)}`;
    const plan = this.plans.get(number) ?? parsePlan(await store.get(this.key(number)));
    if (!plan) throw new Fatal(`${name} is missing or damaged. Make the job again with restoreFrom set to a savepoint`);
    checkVersion(plan.formatVersion, name);
    this.plans.set(number, plan);
    return plan;
  }

  private get folder(): string {
    return `${this.attempt.names.folder}/plans`;
  }

  private key(number: number): string {
    return `${this.folder}/${String(number).padStart(10, "0")}.json`;
  }
}

function parsePlan(bytes: Buffer | undefined): Plan | undefined {
  try {
    const plan: Plan | undefined = JSON.parse(String(bytes));
    return Array.isArray(plan?.pipelines) ? plan : undefined;
  } catch {
    return undefined;
  }
}
