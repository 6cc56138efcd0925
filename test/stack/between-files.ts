// The files on real servers share their process, so each is cleaned up after.
import { afterAll, vi } from "vitest";
import { killUnshared } from "./shared.js";

afterAll(async () => {
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
  await killUnshared();
});
