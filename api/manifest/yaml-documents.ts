import { type Document, parseAllDocuments, visit } from "yaml";
import { exactNumber } from "../schema/numbers.js";
import { ManifestError } from "../schema/problems.js";
import { encodingOf, textOf } from "../support/text.js";

const MAX_LENGTH = 4 << 20;

function refuse(message: string): never {
  throw new ManifestError([{ path: "", message }]);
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
export function readDocuments(source: string | Buffer): unknown[] {
  if (source.length > MAX_LENGTH) refuse("a manifest may have at most 4 MiB");
  const text =
    typeof source === "string" ? source.replace(/^\uFEFF/, "") : textOf(source, encodingOf(source.subarray(0, 2)));
  return parseForgivingly(text.replace(/\r\n?/g, "\n"))
    .map(toPlain)
    .filter((document) => document !== null);
}
