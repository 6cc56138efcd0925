// The API server fills the CRD's defaults into every spec, the operator hands that spec to the worker, and a released
// worker refuses a field that it does not know. So a new field has no default, neither in the CRD nor once parsed: give
// it its default where it is read.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { attemptDigest, workerDigest } from "../../operator/decide/desired.js";
import { ROOT } from "../stack/paths.js";
import { releasedModule } from "./release.js";
import { withRelease } from "./with-release.js";

const EVERY_SECTION = join(import.meta.dirname, "every-section.yaml");

let release: string;
let releasedParser: any;
let releasedDigests: any;
/** By file, the specs that the release came with. */
let specs: [file: string, spec: object][];

const readYaml = (...path: string[]) => parse(readFileSync(join(...path), "utf8"));
const schemaOf = (checkout: string, plural = "streamjobs") =>
  readYaml(checkout, "crds", `${plural}.yaml`).spec.versions.find(({ name }) => name === "v1").schema.openAPIV3Schema;

withRelease(async (folder) => {
  release = folder;
  releasedParser = await releasedModule("api/parse-spec.js");
  releasedDigests = await releasedModule("operator/decide/desired.js");
  const examples = ["examples", "argocd/jobs/base"]
    .flatMap((top) => readdirSync(join(folder, top), { recursive: true }).map((path) => join(folder, top, `${path}`)))
    .filter((path) => path.endsWith(".yaml") && /^kind: StreamJob$/m.test(readFileSync(path, "utf8")));
  expect(examples).toHaveLength(17);
  specs = [...examples, EVERY_SECTION].map((path) => [path, readYaml(path).spec]);
});

/** As the API server does it: from the top down, and inside a default too. */
function withDefaults(schema: any, value: any): any {
  if (Array.isArray(value)) return value.map((item) => withDefaults(schema?.items, item));
  if (typeof value !== "object" || value === null) return value;
  const defaults = Object.entries<any>(schema?.properties ?? {}).filter(([, field]) => "default" in field);
  const filled = { ...Object.fromEntries(defaults.map(([name, field]) => [name, field.default])), ...value };
  const fieldSchema = (name: string) => schema?.properties?.[name] ?? schema?.additionalProperties;
  return Object.fromEntries(Object.keys(filled).map((name) => [name, withDefaults(fieldSchema(name), filled[name])]));
}

/** Each place in a schema, by its path. */
function placesOf(schema: any, path = ""): [string, any][] {
  const inner = [
    ...Object.entries(schema.properties ?? {}),
    ["[]", schema.items],
    ["*", schema.additionalProperties],
  ].filter(([, child]) => typeof child === "object");
  return [[path, schema], ...inner.flatMap(([name, child]) => placesOf(child, `${path}.${name}`))];
}

test.for(["streamjobs", "savepoints"])("the CRD of %s takes what it took, and fills in the same", (plural) => {
  const today = new Map(placesOf(schemaOf(ROOT, plural)));
  const faults = placesOf(schemaOf(release, plural)).flatMap(([path, was]) => {
    const is = today.get(path);
    if (!is) return `${path} is gone`;
    const added = Object.keys(is.properties ?? {}).filter((name) => !was.properties?.[name]);
    return [
      JSON.stringify(is.default) !== JSON.stringify(was.default) && `${path} has another default`,
      is.type && is.type !== was.type && `${path} has another type`,
      ...added.map((name) => "default" in is.properties[name] && `${path}.${name} is new and has a default`),
      ...(is.required ?? []).map((name) => !was.required?.includes(name) && `${path}.${name} is newly required`),
      ...(was.enum ?? []).map((value) => is.enum?.includes(value) === false && `${path} refuses ${value}`),
    ].filter(Boolean);
  });
  expect(faults).toEqual([]);
});

test("one manifest reaches every section of the released spec", () => {
  const schema = schemaOf(release).properties.spec;
  const reached = (schema: any, value: any): object[] => [
    schema,
    ...Object.entries(schema.properties || schema.items || schema.additionalProperties ? value : {}).flatMap(
      ([name, field]) => reached(schema.properties?.[name] ?? schema.items ?? schema.additionalProperties, field),
    ),
  ];
  const seen = new Set(reached(schema, withDefaults(schema, readYaml(EVERY_SECTION).spec)));
  const missed = placesOf(schema).filter(([, place]) => place.properties && !seen.has(place));
  expect(missed.map(([path]) => path)).toEqual([]);
});

test("with today's defaults filled in, a released worker reads each released manifest as it did", () => {
  const schema = schemaOf(ROOT).properties.spec;
  for (const [file, spec] of specs) {
    expect(releasedParser.parseSpec(withDefaults(schema, spec)), file).toEqual(releasedParser.parseSpec(spec));
  }
});

test("today's operator gives each released manifest the digests that the released one gave it", () => {
  const [before, after] = [release, ROOT].map((checkout) => schemaOf(checkout).properties.spec);
  for (const [file, spec] of specs) {
    const version = (schema: object) => ({
      spec: JSON.stringify(withDefaults(schema, spec)),
      image: "w:1",
      generation: 1,
    });
    const released = [releasedDigests.workerDigest(version(before)), releasedDigests.attemptDigest(version(before))];
    // A status keeps the spec as it was stored, while the job itself is read with the new defaults.
    for (const schema of [before, after]) {
      expect([workerDigest(version(schema)), attemptDigest(version(schema))], file).toEqual(released);
    }
  }
});
