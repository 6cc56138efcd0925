import type { AddressInfo } from "node:net";
import { closeNow } from "../../cli/ui/serve.js";
import { serveDashboard } from "../../dashboard/server.js";
import type { JobSource } from "../../dashboard/views.js";
import { launchBrowser, Tab } from "./browser.js";

export interface ServedPage {
  readonly tab: Tab;
  stopServing(): void;
  close(): Promise<void>;
}

/** The dashboard of these jobs, served by this process and open in a browser. */
export async function servePage(source: JobSource): Promise<ServedPage> {
  const browser = await launchBrowser();
  const server = await serveDashboard(source, { host: "127.0.0.1", port: 0 });
  const tab = await Tab.open(browser, `http://127.0.0.1:${(server.address() as AddressInfo).port}/`);
  const stopServing = () => closeNow(server);
  return { tab, stopServing, close: () => browser.close().then(stopServing) };
}
