// AssemblyScript, which scripts/build-kernel.mjs compiles. It allocates nothing: the caller lays out the memory.
export { transcodeAvro } from "./avro";
export { forgetTexts } from "./dictionary";
export { forgetLayouts } from "./layouts";
export { expandLz4Block, xxHash32 } from "./lz4";
export { decodeRows } from "./rows";
