import { posix } from "node:path";

interface Layer {
  /** The files of the layer. A file may always import from the part of the path that this matches. */
  home: RegExp;
  /** Other folders that it may import from. */
  may: string[];
  /** Folders that it may import types from. */
  types?: string[];
  /** No npm package and no Node module. */
  pure?: boolean;
}

/** The first match counts. */
const LAYERS: Layer[] = [
  { home: /^api\//, may: [] },
  // It runs in a browser, so it takes from the server only what is pure.
  {
    home: /^dashboard\/page\//,
    may: ["dashboard/event-time", "dashboard/figures", "dashboard/words"],
    types: ["api/", "dashboard/"],
  },
  { home: /^dashboard\//, may: ["api/"] },
  { home: /^operator\//, may: ["api/", "dashboard/"] },
  { home: /^worker\/sdk\//, may: [] },
  { home: /^worker\/pipelines\/[^/]+\//, may: ["worker/sdk/"], pure: true },
  { home: /^worker\/pipelines\//, may: ["worker/sdk/"], pure: true },
  { home: /^worker\/formats\//, may: ["worker/sdk/", "worker/runtime/ports/"] },
  { home: /^worker\/runtime\/ports\//, may: [], types: ["worker/sdk/"] },
  { home: /^worker\/runtime\//, may: ["api/", "worker/sdk/", "worker/formats/"] },
  {
    home: /^worker\/connectors\/[^/]+\//,
    may: ["api/support/", "worker/runtime/ports/", "worker/formats/"],
    types: ["worker/sdk/"],
  },
  { home: /^worker\/testing\//, may: ["api/", "worker/sdk/", "worker/formats/", "worker/runtime/"] },
  // The composition roots, which plug pipelines and connectors into the runtime.
  { home: /^worker\/(?=[^/]+$)/, may: ["api/"] },
  { home: /^worker\/support\//, may: ["api/"] },
  { home: /^worker\/(loader|wiring|file-run|process)\//, may: ["api/", "worker/"] },
  { home: /^cli\//, may: ["api/", "dashboard/", "worker/"] },
];

/** Libraries that one folder keeps to itself. */
const CONFINED: Record<string, string> = {
  kafkajs: "worker/connectors/kafka/",
  "node-sqlite3-wasm": "worker/connectors/sqlite/",
  ioredis: "worker/connectors/redis/",
  "@aws-sdk": "worker/connectors/s3/",
};

const STATIC_IMPORT = /^(?:import|export)\s+(type\s)?(?:[\w\s{},*$]+?\sfrom\s+)?"([^"]+)"/gm;
const DYNAMIC_IMPORT = /\b(?:import|require)\(\s*"([^"]+)"/g;

function importsOf(source: string): { specifier: string; typeOnly: boolean }[] {
  // Templates and comments may quote code that is not this file's own.
  const code = source.replace(
    /\/\*[\s\S]*?\*\/|\/\/.*|`(?:\\[\s\S]|[^`\\])*`|("(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*')/g,
    "$1",
  );
  return [
    ...[...code.matchAll(STATIC_IMPORT)].map(([, type, specifier]) => ({ specifier, typeOnly: type !== undefined })),
    ...[...code.matchAll(DYNAMIC_IMPORT)].map(([, specifier]) => ({ specifier, typeOnly: false })),
  ];
}

/** One line for each import of the file that goes against the arrows. */
export function wrongImports(file: string, source: string): string[] {
  const layer = LAYERS.find(({ home }) => home.test(file));
  if (!layer) return [`${file} is in no layer`];
  const isAllowed = (specifier: string, typeOnly: boolean): boolean => {
    if (!specifier.startsWith(".")) {
      const name = specifier.split("/")[0];
      return !layer.pure && name !== "streamjob" && file.startsWith(CONFINED[name] ?? "");
    }
    const target = posix.join(posix.dirname(file), specifier);
    const folders = [layer.home.exec(file)![0], ...layer.may, ...((typeOnly && layer.types) || [])];
    return target === "package.json" || folders.some((folder) => target.startsWith(folder));
  };
  return importsOf(source)
    .filter(({ specifier, typeOnly }) => !isAllowed(specifier, typeOnly))
    .map(({ specifier }) => `${file} must not import ${specifier}`);
}
