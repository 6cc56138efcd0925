import { existsSync, readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { Ajv } from "ajv";
import GithubSlugger from "github-slugger";
import { expect, test } from "vitest";
import { parseAllDocuments } from "yaml";
import { checkForCluster, parseManifest, parseSpec } from "../../api/manifest/manifest.js";
import { parseWith } from "../../api/manifest/parse-spec.js";
import { PIPELINE_KINDS, PIPELINE_PORTS } from "../../api/schema/pipeline-kinds.js";
import { savepointSpec } from "../../api/schema/status.js";
import { loadPipelines } from "../../worker/loader/load-pipelines.js";
import { codeBlocks, tokensOf } from "./markdown.js";

const manual = readdirSync("docs", { recursive: true })
  .map((name) => `docs/${name}`)
  .filter((path) => path.endsWith(".md"));
const pages = ["README.md", "CONTRIBUTING.md", ...manual];

function linksOf(page) {
  return tokensOf(page)
    .flatMap(({ type, href, raw }: any) => (type === "html" ? raw.match(/(?<= (src|href)=")[^"]+/g) : href) ?? [])
    .filter((href) => !/^[a-z]+:/.test(href))
    .map((href) => {
      const [path, anchor] = href.split("#");
      return { href, anchor, target: path ? posix.join(posix.dirname(page), path) : page };
    });
}

function anchorsOf(page) {
  const slugger = new GithubSlugger();
  return tokensOf(page).flatMap((token) => (token.type === "heading" ? [slugger.slug(token.text)] : []));
}

test.each(pages)("the links of %s lead somewhere", (page) => {
  const broken = linksOf(page).filter(
    ({ target, anchor }) => !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor)),
  );
  expect(broken.map((link) => link.href)).toEqual([]);
});

test("the manual's index links to every page, and the README to the index", () => {
  const index = "docs/README.md";
  const targetsOf = (page) => linksOf(page).map((link) => link.target);
  const linked = [index, ...targetsOf(index)];
  expect(manual.filter((page) => !linked.includes(page))).toEqual([]);
  expect(targetsOf("README.md")).toContain(index);
});

test("no page mentions a `shared` folder, which a reader does not have", () => {
  const mentions = (page) => readFileSync(page, "utf8").match(/^.*(`shared`|\bshared\/|\/shared(?![\w.-])).*$/gm) ?? [];
  expect(pages.flatMap((page) => mentions(page).map((line) => `${page}: ${line}`))).toEqual([]);
});

const schema = JSON.parse(readFileSync("api/streamjob.schema.json", "utf8")).properties.spec;
const pipelineSchema = schema.properties.pipelines.items;
const valuesSchema = JSON.parse(readFileSync("charts/streamjob/values.schema.json", "utf8"));
const isPartOf = (parent, part) => Object.keys(part).every((name) => name in parent.properties);

/** An excerpt that names no kind gets the first whose inputs and outputs it could be about. */
function withKind(pipeline) {
  if (PIPELINE_KINDS.some((kind) => kind in pipeline)) return pipeline;
  const fits = (ports) => (side) => Object.keys(pipeline[side] ?? {}).every((name) => ports[side].includes(name));
  const [kind] = Object.entries(PIPELINE_PORTS).find(([, ports]) => ["inputs", "outputs"].every(fits(ports))) ?? [];
  const required = { orderBook: { tickSize: 1 }, carts: { rates: { fixed: { US: 1 } } } };
  return kind ? { [kind]: required[kind] ?? {}, ...pipeline } : pipeline;
}

/** The spec around an excerpt, which may start at any level down to a pipeline's options. */
function specAround(excerpt, page) {
  const around = (pipelines) => ({ pipelines: pipelines.map((each) => ({ name: "p", ...withKind(each) })) });
  if (Array.isArray(excerpt)) return around(excerpt);
  const spec = excerpt.spec ?? excerpt;
  if (isPartOf(schema, spec)) return { ...spec, ...around(spec.pipelines ?? [{}]) };
  if (isPartOf(pipelineSchema, excerpt)) return around([excerpt]);
  const kind = PIPELINE_KINDS.find((each) => page.replaceAll("-", "").endsWith(`/${each.toLowerCase()}.md`));
  if (kind) return around([{ [kind]: excerpt }]);
  throw new Error("This is no part of a manifest or of the chart's values. Mark other YAML as ```yml");
}

const manifests = pages.flatMap((page) =>
  codeBlocks(page)
    .filter((block) => block.lang === "yaml")
    .flatMap((block) => parseAllDocuments(block.text).map((document) => [page, block.text.split("\n")[0], document])),
);

test.each(manifests)("the YAML in %s that starts with %j is valid", async (page, _, document: any) => {
  expect(document.errors).toEqual([]);
  const value = document.toJS();
  if (value.kind === "Savepoint") return void parseWith(savepointSpec, value.spec, []);
  if (!Array.isArray(value) && !isPartOf(schema, value) && isPartOf(valuesSchema, value)) {
    const ajv = new Ajv({ strict: false, allErrors: true });
    ajv.validate(valuesSchema, value);
    // Helm takes what is left out from values.yaml.
    return expect(ajv.errors?.filter((error) => error.keyword !== "required") ?? []).toEqual([]);
  }
  const spec = value.kind ? parseManifest(String(document)).spec : parseSpec(specAround(value, page));
  if (value.kind) checkForCluster(spec);
  const needsModule = ({ custom, inputs }) => custom || Object.values<any>(inputs).some(({ transform }) => transform);
  await loadPipelines({ ...spec, pipelines: spec.pipelines.filter((pipeline: any) => !needsModule(pipeline)) }, ".");
});

test("every field that the page for Flink users names is in the manifest", () => {
  const fields = tokensOf("docs/guides/from-flink.md")
    .flatMap((token: any) => (token.type === "table" && token.header[1].text === "StreamJob" ? token.rows : []))
    .flatMap((row) => row[1].tokens.filter((token) => token.type === "codespan").map((token) => token.text));
  const step = (at, name) => ({ "[]": at?.items, "<name>": at?.additionalProperties })[name] ?? at?.properties?.[name];
  expect(fields.length).toBeGreaterThan(30);
  expect(fields.filter((field) => !field.replaceAll("[]", ".[]").split(".").reduce(step, schema))).toEqual([]);
});
