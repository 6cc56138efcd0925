import { defineConfig } from "vitest/config";

const exclude = ["**/node_modules/**", "dist/**", ".stack/**"];

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          name: "quick",
          include: ["**/*.test.ts"],
          exclude: [...exclude, "**/*.stack.test.ts"],
          testTimeout: 60_000,
        },
      },
      {
        test: {
          name: "stack",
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
