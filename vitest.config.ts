import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const exclude = ["**/node_modules/**", "dist/**", ".stack/**"];
// No test may look for credentials at a cloud's metadata address.
const env = { AWS_EC2_METADATA_DISABLED: "true" };
// The examples import the package by its name, as a user's code does.
const alias = {
  "streamjob/testing": fileURLToPath(new URL("worker/testing/index.ts", import.meta.url)),
  streamjob: fileURLToPath(new URL("worker/sdk/index.ts", import.meta.url)),
};

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          name: "quick",
          alias,
          env,
          include: ["**/*.test.ts"],
          exclude: [...exclude, "**/*.stack.test.ts"],
          testTimeout: 60_000,
        },
      },
      {
        test: {
          name: "stack",
          env,
          include: ["**/*.stack.test.ts"],
          exclude,
          fileParallelism: false,
          testTimeout: 180_000,
          hookTimeout: 300_000,
        },
      },
    ],
  },
});
