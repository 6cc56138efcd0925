import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";
import { BorrowersLast } from "./test/stack/sequencer.js";

const exclude = ["**/node_modules/**", "dist/**", ".stack/**"];
// No test may look for credentials at a cloud's metadata address.
const env = { AWS_EC2_METADATA_DISABLED: "true", AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: "true" };
// The default of one second would let a busy machine fail tests.
const poll = { timeout: 60_000 };
// The examples import the package by its name, as a user's code does.
const alias = {
  "streamjob/testing": fileURLToPath(new URL("worker/testing/index.ts", import.meta.url)),
  streamjob: fileURLToPath(new URL("worker/sdk/index.ts", import.meta.url)),
};

export default defineConfig({
  test: {
    globalSetup: "test/build-kernel.ts",
    sequence: { sequencer: BorrowersLast },
    projects: [
      {
        test: {
          name: "quick",
          alias,
          env,
          include: ["**/*.test.ts"],
          exclude: [...exclude, "**/*.stack.test.ts"],
          // The default of one would leave a core idle once the other project is through.
          maxWorkers: 2,
          testTimeout: 300_000,
          hookTimeout: 180_000,
          expect: { poll },
        },
      },
      {
        test: {
          name: "stack",
          env,
          include: ["**/*.stack.test.ts"],
          exclude,
          // A file keeps about one core busy. The files of one process share servers: see test/stack/shared.ts.
          maxWorkers: 2,
          isolate: false,
          setupFiles: ["test/stack/between-files.ts"],
          sequence: { groupOrder: 1 },
          testTimeout: 300_000,
          // The first use of a server installs it.
          hookTimeout: 900_000,
          expect: { poll },
        },
      },
    ],
  },
});
