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

const BELOW_RUNTIME = ["api/", "worker/sdk/", "worker/formats/"];
const RUNTIME = ["ports/", "support/", "state/", "task/", "plan/", "checkpoint/", "watch/"];
const CLUSTER = ["context/", "input/", "deployment/", "output/", "recovery/", "follow/", "verify/", "run/", "commit/"];
const ENGINE = ["sdk/", "pipelines/", "formats/", "runtime/", "connectors/"].map((each) => `worker/${each}`);

/** Folders of which each may import from those before it, and all from `may`. */
function inOrder(parent: string, folders: string[], may: string[]): Layer[] {
  return folders.map((folder, index) => ({
    home: new RegExp(`^${parent}${folder}`),
    may: [...may, ...folders.slice(0, index).map((earlier) => parent + earlier)],
  }));
}

/** The first match counts. */
const LAYERS: Layer[] = [
  ...inOrder("api/", ["support/", "schema/", "kubernetes/", "manifest/", "protocol/", "telemetry/", "generate/"], []),
  // It runs in a browser, so it takes from the server only what is pure.
  {
    home: /^dashboard\/page\//,
    may: ["dashboard/event-time", "dashboard/figures", "dashboard/words"],
    types: ["api/", "dashboard/"],
  },
  { home: /^dashboard\//, may: ["api/"] },
  { home: /^operator\//, may: ["api/", "dashboard/"] },
  { home: /^worker\/kernel\//, may: [] },
  { home: /^worker\/sdk\//, may: ["api/support/"] },
  { home: /^worker\/pipelines\/[^/]+\//, may: ["worker/sdk/"], pure: true },
  { home: /^worker\/pipelines\//, may: ["worker/sdk/"], pure: true },
  { home: /^worker\/formats\//, may: ["api/support/", "worker/kernel/", "worker/sdk/", "worker/runtime/ports/"] },
  { home: /^worker\/runtime\/ports\//, may: [], types: ["api/", "worker/sdk/"] },
  ...inOrder("worker/runtime/cluster/", CLUSTER, [
    ...BELOW_RUNTIME,
    ...RUNTIME.map((each) => `worker/runtime/${each}`),
  ]),
  ...inOrder("worker/runtime/", [...RUNTIME, "local/", "cluster/"], BELOW_RUNTIME),
  {
    home: /^worker\/connectors\/[^/]+\//,
    may: [
      "api/support/",
      "worker/kernel/",
      "worker/sdk/lookup",
      "worker/runtime/ports/",
      "worker/formats/",
      "worker/connectors/tables/",
    ],
    types: ["worker/sdk/"],
  },
  { home: /^worker\/testing\//, may: ["api/", "worker/sdk/", "worker/formats/", "worker/runtime/"] },
  // The composition roots, which plug pipelines and connectors into the runtime.
  ...inOrder("worker/", ["support/", "loader/", "wiring/", "file-run/", "process/"], ["api/", ...ENGINE]),
  { home: /^worker\/(?=[^/]+$)/, may: ["api/"] },
  { home: /^cli\//, may: ["api/", "dashboard/", "worker/"] },
];

/** Libraries that one folder keeps to itself. */
const CONFINED: Record<string, string> = {
  kafkajs: "worker/connectors/kafka/",
  "node-sqlite3-wasm": "worker/connectors/sqlite/",
  pg: "worker/connectors/postgres/",
  protobufjs: "worker/formats/protobuf/",
  ioredis: "worker/connectors/redis/",
  "@aws-sdk": "worker/connectors/s3/",
  "@aws-sdk/credential-provider-node": "worker/connectors/kafka/login/",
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
      return !layer.pure && name !== "streamjob" && file.startsWith(CONFINED[specifier] ?? CONFINED[name] ?? "");
    }
    const target = posix.join(posix.dirname(file), specifier);
    const folders = [layer.home.exec(file)![0], ...layer.may, ...((typeOnly && layer.types) || [])];
    return target === "package.json" || folders.some((folder) => target.startsWith(folder));
  };
  return importsOf(source)
    .filter(({ specifier, typeOnly }) => !isAllowed(specifier, typeOnly))
    .map(({ specifier }) => `${file} must not import ${specifier}`);
}

/** Each circle of imports among the files, those of types included, as the way round it. */
export function importCircles(sources: ReadonlyMap<string, string>): string[] {
  const circles: string[] = [];
  const done = new Set<string>();
  const visit = (file: string, way: string[]): void => {
    if (way.includes(file)) circles.push([...way.slice(way.indexOf(file)), file].join(" → "));
    if (way.includes(file) || done.has(file)) return;
    for (const { specifier } of importsOf(sources.get(file)!)) {
      const stem = posix.join(posix.dirname(file), specifier).replace(/\.js$/, "");
      const target = [`${stem}.ts`, `${stem}.tsx`].find((each) => sources.has(each));
      if (specifier.startsWith(".") && target) visit(target, [...way, file]);
    }
    done.add(file);
  };
  for (const file of sources.keys()) visit(file, []);
  return circles;
}
