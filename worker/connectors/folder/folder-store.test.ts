import { randomUUID } from "node:crypto";
import { readdirSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { behavesAsObjectStore } from "../../../test/object-store-behaviour.js";
import { ROOT } from "../../../test/stack/paths.js";
import { run, scratchDir } from "../../../test/stack/processes.js";
import { Fatal } from "../../runtime/ports/errors.js";
import { FolderStore } from "./folder-store.js";

const value = Buffer.from("value");

behavesAsObjectStore(() => new FolderStore(join(scratchDir("store"), "not/yet/there")));

test("a write that runs out of room leaves the old object and no litter", async () => {
  const folder = scratchDir("store");
  await new FolderStore(folder).put("state", value);
  // A limit on file size cuts a write short as a full disk does, and needs no mount.
  const script = `import { FolderStore } from "./worker/connectors/folder/folder-store.ts";
    const store = new FolderStore(process.argv[1]);
    const large = Buffer.alloc(8 << 20);
    for (const put of [() => store.put("state", large), () => store.putIfAbsent("new", large)]) {
      await put().catch((error) => console.log(error.reason));
    }`;
  const node = [process.execPath, "--import", "tsx", "--input-type=module", "-e", script, folder];
  expect(await run("sh", ["-c", 'ulimit -f 2048; exec "$@"', "sh", ...node], { cwd: ROOT })).toBe(
    "DiskFull\nDiskFull\n",
  );
  expect(readdirSync(folder)).toEqual(["state"]);
  expect(await new FolderStore(folder).get("state")).toEqual(value);
});

test("hides the drafts that a crash left, and removes old ones", async () => {
  const folder = scratchDir("store");
  const [old, young] = [`.draft-${randomUUID()}`, `.draft-${randomUUID()}`];
  for (const name of [old, young]) writeFileSync(join(folder, name), "half");
  utimesSync(join(folder, old), 0, 0);
  expect(await new FolderStore(folder).list("")).toEqual([]);
  expect(readdirSync(folder)).toEqual([young]);
});

test("removes emptied folders without failing the puts into them", async () => {
  const folder = scratchDir("store");
  const store = new FolderStore(folder);
  const churn = async (key) => {
    for (let round = 0; round < 50; round++) {
      await store.put(key, value);
      await store.delete([key]);
    }
  };
  await Promise.all(["a/b/1", "a/b/2", "a/c/3"].map(churn));
  expect(readdirSync(folder)).toEqual([]);
});

test.each(["../outside", "a/../../outside", "/etc/x", "", "a//b"])("refuses the key '%s'", async (key) => {
  const store = new FolderStore(join(scratchDir("store"), "root"));
  await expect(store.put(key, value)).rejects.toThrow(Fatal);
  await expect(store.delete([key])).rejects.toThrow(Fatal);
  await expect(store.list(`${key}/`)).rejects.toThrow(Fatal);
});

test("says so if its folder is a file, and does not look empty", async () => {
  const path = join(scratchDir("store"), "file");
  writeFileSync(path, "");
  const store = new FolderStore(path);
  for (const call of [() => store.put("a", value), () => store.get("a"), () => store.list("")]) {
    await expect(call()).rejects.toThrow(`the folder ${path}: a part of the path is a file`);
  }
});
