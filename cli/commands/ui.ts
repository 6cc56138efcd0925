import type { Command } from "commander";
import { action, withExamples } from "../command.js";
import { connect, jobName, withConnection } from "../kube/command.js";
import type { ConnectionFlags } from "../kube/kubeconfig.js";
import { portOption } from "../ui/port-option.js";

interface UiFlags extends ConnectionFlags {
  readonly port: number;
  readonly operatorNamespace: string;
}

export function addUi(program: Command): void {
  const command = program
    .command("ui")
    .description("reach the operator's dashboard through a port-forward, until Ctrl-C")
    .argument("[job]", "print the address of this StreamJob's page", jobName)
    .addOption(portOption("--port"))
    .option("--operator-namespace <name>", "where the operator runs", "streamjob-system")
    .action(
      action(async (job: string | undefined, flags: UiFlags) => {
        const { forwardDashboard } = await import("../ui/forward.js");
        const found = job === undefined ? undefined : (await (await connect(flags)).job(job)).metadata;
        const operator = await connect({ ...flags, namespace: flags.operatorNamespace });
        await forwardDashboard(operator, flags.port, found ? `#/${found.namespace}/${found.name}` : "");
      }),
    );
  withExamples(withConnection(command), "kubectl streamjob ui", "kubectl streamjob ui market -n trading --port 0");
}
