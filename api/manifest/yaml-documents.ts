import { type Document, parseAllDocuments, visit } from "yaml";
import { exactNumber } from "../schema/numbers.js";
import { ManifestError } from "../schema/problems.js";

const MAX_LENGTH = 4 << 20;

function refuse(message: string): never {
  throw new ManifestError([{ path: "", message }]);
}

function decode(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) {
    return new TextDecoder("utf-16le").decode(bytes);
  }
  if ((first === 0xfe && second === 0xff) || first === 0) return new TextDecoder("utf-16be").decode(bytes);
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    // Without `stream`, Node 20 reads it as Latin-1, which has no € and no curly quotes.
    return new TextDecoder("windows-1252").decode(bytes, { stream: true });
  }
}

function parse(text: string): Document.Parsed[] {
  return [...parseAllDocuments(text, { merge: true, logLevel: "silent" })];
}

/**
 * YAML forbids tabs as indentation, and text copied from a page may have no-break spaces and a code fence. Where the
 * text parses without them, the meaning is plain all the same.
 */
function parseForgivingly(text: string): Document.Parsed[] {
  const documents = parse(text);
  const [error] = documents.flatMap((document) => document.errors);
  if (!error) return documents;
  const spaced = parse(
    text
      .replace(/^```\w*$/gm, "")
      .replace(/^[ \t\u00a0]*[\w.-]*:?[ \t\u00a0]*/gm, (start) => start.replaceAll("\u00a0", " "))
      .replace(/^[ \t]+/gm, (indent) => indent.replaceAll("\t", "  ")),
  );
  if (spaced.every((document) => document.errors.length === 0)) return spaced;
  // The rest of the message quotes the source, which may hold a Secret.
  return refuse(`not valid YAML: ${error.message.split("\n")[0].replace(/:$/, "")}`);
}

function toPlain(document: Document.Parsed): unknown {
  visit(document, {
    Scalar(_key, node): void {
      if (typeof node.value === "number" && node.source && Number(node.source) === node.value) {
        node.value = exactNumber(node.source);
      }
    },
  });
  try {
    const plain: unknown = document.toJS();
    JSON.stringify(plain); // An alias inside its own anchor makes a cycle.
    return plain;
  } catch (error) {
    return refuse(`not valid YAML: ${(error as Error).message.split("\n")[0]}`);
  }
}

/** The text's documents as plain values. A number that a double cannot hold comes as its digits, in a string. */
export function readDocuments(source: string | Uint8Array): unknown[] {
  if (source.length > MAX_LENGTH) refuse("a manifest may have at most 4 MiB");
  const text = typeof source === "string" ? source.replace(/^\uFEFF/, "") : decode(source);
  return parseForgivingly(text.replace(/\r\n?/g, "\n"))
    .map(toPlain)
    .filter((document) => document !== null);
}
