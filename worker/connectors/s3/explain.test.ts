import { expect, test } from "vitest";
import { explain } from "./explain.js";

test("without credentials, the advice says that secretName works only on a cluster", () => {
  const { message } = explain({ name: "CredentialsProviderError" }, "list s3://b/c", "b", "http://minio:9000");
  expect(message).toContain("On a cluster, set checkpoints.s3.secretName");
  expect(message).toContain("Elsewhere, set the variables AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY");
});
