import { createPrivateKey, generateKeyPairSync, type KeyObject } from "node:crypto";
import type { V1Secret } from "@kubernetes/client-node";
import type { KubeClient } from "../api/kubernetes/client.js";
import { pathOf } from "../api/kubernetes/paths.js";
import { unless } from "../api/support/lenient.js";

const FIELD = "command.key";

/**
 * The key that signs commands, which all replicas share. The chart makes the Secret and leaves it empty: so the key is
 * never in Git or a Helm release, and the operator needs no right to create Secrets.
 */
export async function loadSigningKey(client: KubeClient, namespace: string, name: string): Promise<KeyObject> {
  const path = pathOf("secrets", { namespace, name });
  const secret = await client.request<V1Secret>("GET", path);
  const stored = secret.data?.[FIELD];
  if (stored) return createPrivateKey(Buffer.from(stored, "base64"));
  const { privateKey } = generateKeyPairSync("ed25519");
  const pem = privateKey.export({ type: "pkcs8", format: "pem" });
  const metadata = { resourceVersion: secret.metadata?.resourceVersion };
  const data = { [FIELD]: Buffer.from(pem).toString("base64") };
  const first = await unless([409], client.request("PATCH", path, { metadata, data }));
  return first ? privateKey : loadSigningKey(client, namespace, name);
}
