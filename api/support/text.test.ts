import { expect, test } from "vitest";
import { encodingOf, textOf } from "./text.js";

const latin1 = (text: string) => Buffer.from(text, "latin1");
const utf16 = (text: string) => Buffer.from(text, "utf16le");

// Statistical detectors take each of these for another encoding, or for binary data.
test.each([
  ["BMW-Nr;Preis\n1;café\n", latin1],
  ["a,b\n1,café\n\x1a", latin1],
  ['{"a":"é"}\n\0\0\0\0\0\0\0\0\n{"a":2}\n', (text: string) => Buffer.from(text)],
  [`id,note\n${"1,😀😀😀😀😀😀😀😀\n".repeat(50)}`, utf16],
])("text without a mark is read right (%#)", (text, save) => {
  const bytes = save(text);
  expect(textOf(bytes, encodingOf(bytes.subarray(0, 4)))).toBe(text);
});
