import { beforeAll, beforeEach } from "vitest";
import { releasedBuild, whyNoRelease } from "./release.js";

/** A `beforeAll` that gets the released build's folder. Where there can be none, the suite's tests skip and say why. */
export function withRelease(setUp: (folder: string) => unknown = () => {}): void {
  const reason = whyNoRelease();
  if (reason) beforeEach(({ skip }) => skip(reason));
  else beforeAll(async () => void (await setUp(await releasedBuild())), 900_000);
}
