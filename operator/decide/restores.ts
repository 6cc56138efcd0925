/** A restore is a `restoreFrom` with its `restoreNonce`, written `path#nonce`. Each happens at most once. */

import type { Lifecycle } from "../../api/kubernetes/resources.js";
import { digest } from "../digest.js";
import { plainPath } from "../storage-path.js";

const MAX_REMEMBERED = 100;

export function restoreOf(path: string, nonce = 0): string {
  return `${path}#${nonce}`;
}

function keyOf(restore: string): string {
  const split = restore.lastIndexOf("#");
  return digest([plainPath(restore.slice(0, split)), restore.slice(split + 1)]);
}

/** In the order in which they were last asked for. A status from before they were stored still knows of two. */
function knownKeys({ restores, previous, current }: Lifecycle): string[] {
  const keysOf = (restore: string | undefined): string[] => (restore ? [keyOf(restore)] : []);
  return [...new Set([...(restores ?? keysOf(previous?.restored)), ...keysOf(current?.restored)])];
}

export function isCurrentRestore({ current }: Lifecycle, restore: string): boolean {
  return current?.restored !== undefined && keyOf(current.restored) === keyOf(restore);
}

/** Whether a later restore has taken its place. A spec that names it again is taken for a reverted commit. */
export function isOvertaken(life: Lifecycle, restore: string): boolean {
  const keys = knownKeys(life);
  const done = life.current?.restored;
  return done !== undefined && keys.slice(0, keys.indexOf(keyOf(done))).includes(keyOf(restore));
}

/** A `restoreNonce` with which this path has not been asked for. */
export function freshNonce(life: Lifecycle, path: string): number {
  const keys = knownKeys(life);
  let nonce = 1;
  while (keys.includes(keyOf(restoreOf(path, nonce)))) nonce++;
  return nonce;
}

export function noteRestore(life: Lifecycle, asked: string | undefined): void {
  const latest = asked && !isCurrentRestore(life, asked) ? [keyOf(asked)] : [];
  const keys = [...knownKeys(life).filter((key) => !latest.includes(key)), ...latest];
  life.restores = keys.length > 0 ? keys.slice(-MAX_REMEMBERED) : undefined;
}
