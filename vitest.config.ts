import { defineConfig } from "vitest/config";

const exclude = ["**/node_modules/**", "dist/**", ".stack/**"];
// No test may look for credentials at a cloud's metadata address.
const env = { AWS_EC2_METADATA_DISABLED: "true" };

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          name: "quick",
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
