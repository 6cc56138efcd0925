import { join } from "node:path";
import axe from "axe-core";
import { type Browser, chromium, type Locator, type Page } from "playwright-core";
import { expect } from "vitest";
import { MissingTool, onPath } from "../stack/install.js";
import { run } from "../stack/processes.js";
import { waitFor } from "../stack/wait.js";

const LAPTOP = { width: 1366, height: 800 };
const PHONE = { width: 360, height: 800 };
const INSTALL = { timeoutMs: 10 * 60_000, env: { ...process.env, DEBIAN_FRONTEND: "noninteractive" } };
/** For anything that the page must come to show. On a busy machine, a run of axe alone can take many seconds. */
const PATIENCE_MS = 120_000;
const STANDARDS = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"];

/** Each canvas keeps the texts that were drawn on it since it was last cleared. */
const NOTE_DRAWN_TEXTS = `
  const { clearRect, fillText } = CanvasRenderingContext2D.prototype;
  Object.assign(CanvasRenderingContext2D.prototype, {
    clearRect(...all) { this.canvas.texts = []; clearRect.apply(this, all); },
    fillText(...all) { (this.canvas.texts ??= []).push(all[0]); fillText.apply(this, all); },
  });`;

/** What a reader cannot get at: the page is too wide, a table's cell is hidden, or a card cuts something off. */
const OUT_OF_SIGHT = `[
  ...(document.documentElement.scrollWidth > innerWidth ? ["the page's right side"] : []),
  ...[...document.querySelectorAll("td")].filter((cell) => !cell.checkVisibility()).map((cell) => cell.dataset.title),
  ...[...document.querySelectorAll(".card, .tiles, .scrolls:has(.minor)")]
    .filter((box) => box.scrollWidth > box.clientWidth + 1 && innerWidth < 600)
    .map((box) => box.textContent.slice(0, 40)),
]`;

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
  return expect.poll(read, { timeout: PATIENCE_MS, interval: 100 });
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
    page.setDefaultTimeout(PATIENCE_MS);
    const tab = new Tab(page, new URL(url).origin);
    page.on("pageerror", (error) => tab.problems.push(error.stack ?? error.message));
    page.on("console", (message) => {
      if (["error", "warning"].includes(message.type())) tab.problems.push(message.text());
    });
    page.on("request", (request) => {
      if (new URL(request.url()).origin !== tab.origin) tab.problems.push(`a request for ${request.url()}`);
    });
    await page.addInitScript(NOTE_DRAWN_TEXTS);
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

  /** The labels of a chart's axes. */
  labels(chart: string): Promise<string[]> {
    const canvas = this.page.getByRole("figure", { name: chart, exact: true }).locator("canvas");
    return canvas.evaluate((drawn) => drawn.texts ?? []);
  }

  /** Presses Tab until the control has the focus. */
  async tabTo(control: Locator): Promise<void> {
    await control.waitFor({ state: "attached" });
    for (let presses = 0; !(await control.evaluate((element) => element.matches(":focus"))); presses++) {
      if (presses > 100) throw new Error(`the Tab key does not reach ${control}`);
      await this.page.keyboard.press("Tab");
    }
  }

  async onPhone(look: () => Promise<void>): Promise<void> {
    await this.page.setViewportSize(PHONE);
    await look().finally(() => this.page.setViewportSize(LAPTOP));
  }

  /**
   * Checks that the view fits a phone and a laptop, and meets WCAG's level AA in the dark theme on one and the light
   * theme on the other. With SCREENSHOTS set to a folder, it also leaves its pictures there.
   */
  async fitsScreens(name: string): Promise<void> {
    await this.onPhone(() => this.check(`${name}-phone`, "dark"));
    await this.check(`${name}-laptop`, "light");
  }

  private async check(name: string, colorScheme: "light" | "dark"): Promise<void> {
    await this.photograph(name);
    await this.page.emulateMedia({ colorScheme });
    await expect.poll(() => this.page.evaluate(OUT_OF_SIGHT), { timeout: PATIENCE_MS, message: name }).toEqual([]);
    // A live view may change while it is measured.
    await expect.poll(() => this.violations(), { timeout: PATIENCE_MS, message: name }).toEqual([]);
  }

  private async violations(): Promise<string[]> {
    if (!(await this.page.evaluate("'axe' in window"))) await this.page.evaluate(axe.source);
    const options = JSON.stringify({ runOnly: STANDARDS, resultTypes: ["violations"] } satisfies axe.RunOptions);
    const found: axe.Result[] = await this.page.evaluate(`axe.run(${options}).then((all) => all.violations)`);
    return found.map(({ id, nodes: [first] }) => `${id}: ${first.html} ${first.failureSummary}`);
  }

  private async photograph(name: string): Promise<void> {
    const folder = process.env.SCREENSHOTS;
    if (!folder) return;
    for (const colorScheme of ["light", "dark"] as const) {
      await this.page.emulateMedia({ colorScheme });
      // A chart takes the colours with the answer to the first.
      for (const _ of [1, 2]) await this.page.waitForRequest(/\/api\//);
      await this.page.screenshot({ path: join(folder, `${name}-${colorScheme}.png`), fullPage: true });
    }
  }
}
