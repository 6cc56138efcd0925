import { isUtf8 } from "node:buffer";

const BASE64 = "base64:";

/** A key, header or value as text that `bytesOf` turns back. A zero byte first is the schema registry's framing. */
export function textOf(bytes: Buffer): string {
  const text = bytes[0] !== 0 && isUtf8(bytes) ? bytes.toString() : undefined;
  return text === undefined || isBinary(text) ? BASE64 + bytes.toString("base64") : text;
}

export function isBinary(text: string): boolean {
  return text.startsWith(BASE64);
}

/** Text stands for its UTF-8. */
export function bytesOf(text: string): string | Buffer {
  return isBinary(text) ? Buffer.from(text.slice(BASE64.length), "base64") : text;
}
