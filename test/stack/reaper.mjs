// Cleans up after a test run, however that ends. The run lists its process groups and folders on standard input,
// and the kernel closes that pipe even when the run gets SIGKILL.
import { rmSync } from "node:fs";
import { createInterface } from "node:readline";

const groups = new Set();
const folders = new Set();

for await (const line of createInterface({ input: process.stdin })) {
  const { started, ended, folder } = JSON.parse(line);
  if (started) groups.add(started);
  if (ended) groups.delete(ended);
  if (folder) folders.add(folder);
}

for (const pid of groups) {
  try {
    process.kill(-pid, "SIGKILL");
  } catch {
    // It has ended by itself.
  }
}
for (const folder of folders) rmSync(folder, { recursive: true, force: true, maxRetries: 10 });
