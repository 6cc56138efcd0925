import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import type { V1Volume, V1VolumeProjection } from "@kubernetes/client-node";
import { Missing, type Sources } from "./sources.js";

/** Fills the volume and returns the folder that holds it: `folder`, unless it is a host path. */
export async function setUpVolume(volume: V1Volume, folder: string, sources: Sources): Promise<string> {
  if (volume.hostPath) return volume.hostPath.path;
  mkdirSync(folder, { recursive: true });
  for (const projection of projectionsOf(volume)) {
    for (const [path, content] of await filesOf(projection, sources)) {
      mkdirSync(dirname(join(folder, path)), { recursive: true });
      writeFileSync(join(folder, path), content);
    }
  }
  return folder;
}

function projectionsOf(volume: V1Volume): V1VolumeProjection[] {
  const { emptyDir, ephemeral, projected, secret, configMap, downwardAPI } = volume;
  if (emptyDir || ephemeral) return [];
  if (projected) return projected.sources ?? [];
  if (secret) return [{ secret: { ...secret, name: secret.secretName } }];
  if (configMap || downwardAPI) return [{ configMap, downwardAPI }];
  throw new Missing("the node agent has no driver for this kind of volume");
}

async function filesOf(projection: V1VolumeProjection, sources: Sources): Promise<[string, string | Buffer][]> {
  const { serviceAccountToken: token, downwardAPI, secret, configMap } = projection;
  if (token) return [[token.path, await sources.token(token.expirationSeconds, token.audience)]];
  if (downwardAPI) {
    return (downwardAPI.items ?? []).map(({ path, fieldRef, resourceFieldRef }) => [
      path,
      fieldRef ? sources.field(fieldRef.fieldPath) : sources.resource(resourceFieldRef!),
    ]);
  }
  const { name, optional, items } = secret ?? configMap ?? {};
  const data = await sources.data(secret ? "Secret" : "ConfigMap", name, optional);
  if (!items) return [...data];
  return items.flatMap(({ key, path }): [string, Buffer][] => {
    const content = data.get(key);
    if (!content && !optional) throw new Missing(`references non-existent ${secret ? "secret" : "config"} key: ${key}`);
    return content ? [[path, content]] : [];
  });
}
