import { join } from "node:path";
import { type Browser, chromium, type Locator, type Page } from "playwright-core";
import { expect } from "vitest";
import { MissingTool, onPath } from "../stack/install.js";
import { run } from "../stack/processes.js";
import { waitFor } from "../stack/wait.js";

const LAPTOP = { width: 1366, height: 800 };
const PHONE = { width: 390, height: 800 };
const INSTALL = { timeoutMs: 10 * 60_000, env: { ...process.env, DEBIAN_FRONTEND: "noninteractive" } };

function findChromium(): string | undefined {
  return process.env.CHROMIUM || ["chromium", "chromium-browser", "google-chrome"].map(onPath).find(Boolean);
}

async function installChromium(): Promise<string> {
  const apt = onPath("apt-get");
  if (!apt || process.getuid?.() !== 0) {
    throw new MissingTool("chromium is not on the PATH. Install it, or name a Chrome or Chromium in CHROMIUM.");
  }
  const install = async (): Promise<string | undefined> => {
    await run(apt, ["update", "--quiet"], INSTALL);
    await run(apt, ["install", "--yes", "--quiet", "--no-install-recommends", "chromium", "fonts-liberation"], INSTALL);
    return findChromium();
  };
  // Another test file may hold apt's lock for the same purpose.
  return waitFor("Debian's chromium to be installed", install, { timeoutMs: 180_000, intervalMs: 5000 });
}

export async function launchBrowser(): Promise<Browser> {
  const executablePath = findChromium() ?? (await installChromium());
  return chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"], timeout: 120_000 });
}

/** Waits until what is read from the page meets the expectation that follows. */
export function sees<T>(read: () => Promise<T>) {
  return expect.poll(read, { timeout: 30_000, interval: 100 });
}

/** A tab with the dashboard, read as a user reads it. */
export class Tab {
  /** Console errors and warnings, uncaught errors, and requests that went elsewhere. */
  readonly problems: string[] = [];

  private constructor(
    readonly page: Page,
    private readonly origin: string,
  ) {}

  static async open(browser: Browser, url: string): Promise<Tab> {
    const page = await browser.newPage({ viewport: LAPTOP });
    const tab = new Tab(page, new URL(url).origin);
    page.on("pageerror", (error) => tab.problems.push(error.stack ?? error.message));
    page.on("console", (message) => {
      if (["error", "warning"].includes(message.type())) tab.problems.push(message.text());
    });
    page.on("request", (request) => {
      if (new URL(request.url()).origin !== tab.origin) tab.problems.push(`a request for ${request.url()}`);
    });
    await page.goto(url);
    return tab;
  }

  async go(route: string): Promise<void> {
    await this.page.goto(`${this.origin}/#/${route}`);
  }

  /** Follows a link of the job's menu. */
  async view(name: string): Promise<void> {
    await this.page
      .locator("aside a")
      .filter({ has: this.page.getByText(name, { exact: true }) })
      .first()
      .click();
  }

  card(title: string): Locator {
    return this.page.getByRole("region", { name: title, exact: true });
  }

  /** One line for each finding, the gravest first. */
  async health(): Promise<string> {
    return (await this.card("Health").locator("p").allTextContents()).join("\n");
  }

  /** By label. */
  async tiles(): Promise<Record<string, string>> {
    const texts = await this.page.locator(".tile").allInnerTexts();
    return Object.fromEntries(texts.map((text) => text.split("\n").slice(0, 2)));
  }

  rows(card: string): Promise<string[][]> {
    return this.card(card)
      .locator("tbody tr")
      .evaluateAll((rows) => rows.map((row) => [...row.children].map((cell) => cell.textContent ?? "")));
  }

  /** The figures of a node in a pipeline's graph. */
  node(pipeline: string, id: string): Promise<string[]> {
    return this.card(pipeline).getByRole("listitem", { name: id, exact: true }).locator("p").allTextContents();
  }

  /** The tooltip's lines with the pointer this far across the chart, from 0 to 1. */
  async tip(chart: string, across: number): Promise<string[]> {
    const figure = this.page.getByRole("figure", { name: chart, exact: true });
    const { width, height } = (await figure.boundingBox())!;
    await figure.hover({ position: { x: width * across, y: height / 3 } });
    return figure.locator(".tip > *").allTextContents();
  }

  /** Checks that the view fits each screen. With SCREENSHOTS set to a folder, it also leaves its pictures there. */
  async fitsScreens(name: string): Promise<void> {
    const folder = process.env.SCREENSHOTS;
    for (const [screen, size] of Object.entries({ phone: PHONE, laptop: LAPTOP })) {
      await this.page.setViewportSize(size);
      await waitFor(
        `${name} to fit a ${screen}`,
        () => this.page.evaluate("document.documentElement.scrollWidth <= innerWidth"),
        { timeoutMs: 5000 },
      );
      if (!folder) continue;
      await this.page.waitForResponse(/\/api\//);
      await this.page.screenshot({ path: join(folder, `${name}-${screen}.png`), fullPage: true });
    }
  }
}
