import { createPublicKey, type KeyObject, sign, verify } from "node:crypto";
import { parseIfJson } from "../support/lenient.js";
import type { Question } from "./watch.js";
import type { Command } from "./worker-protocol.js";

/** How far a command's time may be from the worker's clock. */
const MAX_SKEW_MS = 60_000;

export interface Addressee {
  uid: string;
  deployment: number;
  slot: number;
}

interface Envelope {
  /** The command as JSON text, so that the signed bytes arrive unchanged. */
  command: string;
  issuedAt: number;
  signature: string;
}

/** It is signed too, so that a question cannot be passed off as a command. */
type Purpose = "command" | "question";

function signedBytes(purpose: Purpose, to: Addressee, issuedAt: number, command: string): Buffer {
  return Buffer.from(JSON.stringify([`streamjob ${purpose}`, to.uid, to.deployment, to.slot, issuedAt, command]));
}

/** The value of `OPERATOR_KEY_ENV` for an Ed25519 private key. */
export function publicKeyText(privateKey: KeyObject): string {
  return createPublicKey(privateKey).export({ type: "spki", format: "der" }).toString("base64");
}

/** The body of `PUT /command`. */
export function signCommand(privateKey: KeyObject, to: Addressee, command: Command, issuedAt = Date.now()): string {
  return seal("command", privateKey, to, command, issuedAt);
}

/** The body of `POST /watch`. */
export function signQuestion(privateKey: KeyObject, to: Addressee, question: Question, issuedAt = Date.now()): string {
  return seal("question", privateKey, to, question, issuedAt);
}

function seal(purpose: Purpose, privateKey: KeyObject, to: Addressee, content: object, issuedAt: number): string {
  const text = JSON.stringify(content);
  const signature = sign(null, signedBytes(purpose, to, issuedAt, text), privateKey).toString("base64");
  return JSON.stringify({ command: text, issuedAt, signature } satisfies Envelope);
}

/** A worker answers it with status 403 and its message. */
export class CommandRefused extends Error {
  override readonly name = "CommandRefused";
}

function readEnvelope(body: string): Envelope {
  const { command, issuedAt, signature } = parseIfJson<Partial<Envelope>>(body) ?? {};
  if (typeof command === "string" && typeof issuedAt === "number" && typeof signature === "string") {
    return { command, issuedAt, signature };
  }
  throw new CommandRefused("the command is not signed");
}

/** Takes only commands that the operator signed for this worker, each once and in the order of their signing. */
export class CommandVerifier {
  private readonly key: KeyObject;
  private newest = 0;

  constructor(
    publicKey: string,
    private readonly worker: Addressee,
  ) {
    this.key = createPublicKey({ key: Buffer.from(publicKey, "base64"), type: "spki", format: "der" });
  }

  verify(body: string, now = Date.now()): Command {
    const { command, issuedAt } = this.open("command", body, now);
    if (issuedAt <= this.newest) throw new CommandRefused("the command is not newer than the last one");
    this.newest = issuedAt;
    return JSON.parse(command) as Command;
  }

  /** Questions change nothing and come from every replica of the operator, so their order does not matter. */
  verifyQuestion(body: string, now = Date.now()): Question {
    return JSON.parse(this.open("question", body, now).command) as Question;
  }

  private open(purpose: Purpose, body: string, now: number): Envelope {
    const { command, issuedAt, signature } = readEnvelope(body);
    const signed = signedBytes(purpose, this.worker, issuedAt, command);
    if (!verify(null, signed, this.key, Buffer.from(signature, "base64"))) {
      throw new CommandRefused(`the ${purpose} is not signed by this worker's operator`);
    }
    if (Math.abs(now - issuedAt) > MAX_SKEW_MS) {
      throw new CommandRefused(`the ${purpose} is stale, or the operator's and the worker's clocks differ`);
    }
    return { command, issuedAt, signature };
  }
}
