import { readFileSync } from "node:fs";

/** The functions of assembly/index.ts. Addresses are offsets in the instance's memory. */
interface Functions {
  decodeRows(root: number, count: number, columns: number, stride: number): number;
  forgetLayouts(): void;
  forgetTexts(): void;
  expandLz4Block(from: number, end: number, to: number, limit: number, history: number): number;
  transcodeAvro(root: number, start: number, end: number, to: number): number;
  xxHash32(from: number, end: number): number;
}

export interface Kernel {
  readonly call: Functions;
  /** It never grows, so views of it stay valid. */
  readonly memory: Buffer;
}

/** TypeScript has these types only among the browser's. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Memory: new (pages: { initial: number; maximum: number }) => { buffer: ArrayBuffer };
  Instance: new (module: object, imports: object) => { exports: Functions };
};

const PAGE_BYTES = 65_536;
/** Under vitest and tsx this file runs from the source, and the kernel is still the built one. */
const FILE = new URL(
  import.meta.url.endsWith(".ts") ? "../../dist/worker/kernel/kernel.wasm" : "kernel.wasm",
  import.meta.url,
);

let compiled: object | undefined;

/** An instance with a memory of its own, of at least `bytes`. */
export function newKernel(bytes: number): Kernel {
  compiled ??= new WebAssembly.Module(readFileSync(FILE));
  const pages = Math.ceil(bytes / PAGE_BYTES);
  const memory = new WebAssembly.Memory({ initial: pages, maximum: pages });
  return { call: new WebAssembly.Instance(compiled, { env: { memory } }).exports, memory: Buffer.from(memory.buffer) };
}
