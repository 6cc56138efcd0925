import { once } from "node:events";
import { createServer } from "node:http";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { Fatal } from "../../runtime/ports/errors.js";
import { S3Store } from "./s3-store.js";

afterEach(() => void vi.unstubAllEnvs());

/** A store on a fake server. `regions` has the one that each request was signed for. */
async function onFake(answer, config = {}) {
  const regions: string[] = [];
  const server = createServer((request, response) => {
    regions.push(request.headers.authorization!.split("/")[2]);
    request.resume().on("end", () => answer(response, request, regions.at(-1)));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const endpoint = `http://127.0.0.1:${(server.address() as any).port}`;
  const credentials = { accessKeyId: "a", secretAccessKey: "b" };
  const store = new S3Store({ url: "s3://bucket/state", endpoint, credentials, ...config });
  onTestFinished(() => {
    store.close();
    server.close();
  });
  return { store, regions };
}

test.each([
  ["ignores", 200],
  ["does not implement", 501],
])("a store that %s If-None-Match is refused", async (_, status) => {
  const { store } = await onFake((response, { headers }) =>
    response.writeHead(headers["if-none-match"] ? status : 200).end(),
  );
  const error = await store.probe("probe").catch((error) => error);
  expect(error).toBeInstanceOf(Fatal);
  expect(error.message).toMatch(/s3:\/\/bucket\/state.*If-None-Match.*checkpoints.dir/);
});

test.each([
  ["us-east-1", { AWS_REGION: "eu-west-1", AWS_DEFAULT_REGION: "eu-west-2" }, "eu-west-1"],
  ["us-east-1", { AWS_REGION: "", AWS_DEFAULT_REGION: "eu-west-2" }, "eu-west-2"],
  ["ap-south-1", { AWS_REGION: "eu-west-1" }, "ap-south-1"],
  [undefined, { AWS_REGION: "", AWS_DEFAULT_REGION: "" }, "us-east-1"],
])("with the region %s and %j, requests are signed for %s", async (region, env, expected) => {
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  const { store, regions } = await onFake((response) => response.end(), { region });
  await store.put("a", Buffer.from("a"));
  expect(regions).toEqual([expected]);
});

test("a bucket in another region is asked in the wrong one only once", async () => {
  vi.stubEnv("AWS_REGION", "eu-west-1");
  const { store, regions } = await onFake((response, _, region) => {
    if (region === "eu-north-1") response.end();
    else
      response
        .writeHead(301, { "x-amz-bucket-region": "eu-north-1" })
        .end("<Error><Code>PermanentRedirect</Code></Error>");
  });
  for (const key of ["a", "b"]) await store.put(key, Buffer.from(key));
  expect(regions).toEqual(["eu-west-1", "eu-north-1", "eu-north-1"]);
});
