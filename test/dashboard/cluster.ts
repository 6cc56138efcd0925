import { CLI } from "../cli.js";
import type { Cluster } from "../stack/stack.js";
import { launchBrowser, Tab } from "./browser.js";
import { serving } from "./serving.js";

export interface ClusterDashboard {
  tab: Tab;
  close(): Promise<void>;
}

/** A job's page on the operator, reached as a user reaches it: through `streamjob ui`. */
export async function openClusterDashboard(cluster: Cluster, job: string): Promise<ClusterDashboard> {
  const browser = await launchBrowser();
  const forward = serving([CLI, "ui", job, "--port", "0", "--kubeconfig", cluster.kubeconfig]);
  const close = async (): Promise<void> => {
    await browser.close();
    await forward.then(
      ({ interrupt }) => interrupt(),
      () => {},
    );
  };
  try {
    return { tab: await Tab.open(browser, (await forward).url), close };
  } catch (error) {
    await close();
    throw error;
  }
}
