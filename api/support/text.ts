/**
 * Bytes to text, for manifests and input files. The library reads byte order marks and decodes. Text without a mark goes
 * by two fixed rules, because statistical detectors misread files that are short or slightly damaged.
 */
import { isAscii, isUtf8 } from "node:buffer";
import { createRequire } from "node:module";
import type * as Whatwg from "@exodus/bytes/encoding-lite.js";

const require = createRequire(import.meta.url);

/** Loaded on first use, so that plain UTF-8 does not wait for it. */
function whatwg(): typeof Whatwg {
  return require("@exodus/bytes/encoding-lite.js");
}

/** What the first few bytes show: by a byte order mark, or as UTF-16 by the zeros between plain letters. */
export function encodingOf(start: Buffer): string | undefined {
  const letters = start.toString("latin1");
  if (/^([^\0]\0)+$/.test(letters)) return "utf-16le";
  if (/^(\0[^\0])+$/.test(letters)) return "utf-16be";
  return isAscii(start) ? undefined : (whatwg().getBOMEncoding(start) ?? undefined);
}

/** Unless the encoding is known, UTF-8 if it is that, and else Windows-1252. */
export function textOf(bytes: Buffer, encoding?: string): string {
  if (!encoding && isUtf8(bytes)) return bytes.toString();
  return new (whatwg().TextDecoder)(encoding ?? "windows-1252").decode(bytes);
}
