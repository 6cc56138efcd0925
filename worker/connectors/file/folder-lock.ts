import { createHash } from "node:crypto";
import { once } from "node:events";
import { realpathSync, rmSync } from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";

/**
 * Claims a folder for this process, and returns the way to give it up, or undefined if another has it. The claim is a
 * local socket, because the system drops that however the process ends.
 */
export async function lockFolder(folder: string): Promise<(() => void) | undefined> {
  const name = `streamjob-${createHash("sha256").update(realpathSync(folder)).digest("hex").slice(0, 24)}`;
  const fileless: Partial<Record<NodeJS.Platform, string>> = { linux: `\0${name}`, win32: `\\\\.\\pipe\\${name}` };
  const address = fileless[process.platform] ?? join(tmpdir(), name);
  if (!fileless[process.platform] && !(await answers(address))) rmSync(address, { force: true });
  const server = createServer((socket) => socket.destroy()).unref();
  try {
    await once(server.listen(address), "listening");
    return () => void server.close();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EADDRINUSE") return undefined;
    throw error;
  }
}

async function answers(address: string): Promise<boolean> {
  const socket = connect(address);
  const connected = await once(socket, "connect").then(Boolean, () => false);
  socket.destroy();
  return connected;
}
