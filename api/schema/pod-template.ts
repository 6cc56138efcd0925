import * as z from "zod/mini";
import { annotate, fields, list, listBy, map, optional, required, withRules } from "./fields.js";
import { flag, matching, opaqueObject, resourceName, text } from "./scalars.js";

const QUANTITY = /^([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][0-9]+|[KMGTPE]i|[mkMGTPE])?$/;

const quantity = annotate(
  z.custom<string | number>(
    (value) => (typeof value === "string" || typeof value === "number") && QUANTITY.test(String(value)),
    "expected a quantity such as 500m or 2Gi",
  ),
  { "x-kubernetes-preserve-unknown-fields": true, pattern: QUANTITY.source, minimum: 0 },
);

const keyReference = fields({
  name: required(resourceName, "Its name, in the job's namespace."),
  key: required(text, "The key to read."),
  optional: optional(flag, "Start without it if it is missing."),
});

const variable = withRules(
  fields({
    name: required(matching(/^[A-Za-z_][A-Za-z0-9_.-]*$/, "a variable's name", 253), "The variable's name."),
    value: optional(z.string(), "Its value."),
    valueFrom: optional(
      fields({
        secretKeyRef: optional(keyReference, "A Secret's key."),
        configMapKeyRef: optional(keyReference, "A ConfigMap's key."),
        fieldRef: optional(opaqueObject, "A field of the pod."),
        resourceFieldRef: optional(opaqueObject, "A resource of the container."),
      }),
      "Where its value comes from.",
    ),
  }),
  {
    field: "name",
    message: "POD_IP and names that start with STREAMJOB_ are set by the operator",
    holds: ({ name }) => name !== "POD_IP" && !name.startsWith("STREAMJOB_"),
    cel: "self.name != 'POD_IP' && !self.name.startsWith('STREAMJOB_')",
  },
);

const volume = fields({
  name: required(resourceName, "The name that `volumeMounts` uses."),
  configMap: optional(opaqueObject, "A ConfigMap, as in a pod."),
  secret: optional(opaqueObject, "A Secret, as in a pod."),
  emptyDir: optional(opaqueObject, "A scratch folder, as in a pod."),
  persistentVolumeClaim: optional(opaqueObject, "A claim, as in a pod."),
});

const mount = fields({
  name: required(resourceName, "The volume."),
  mountPath: required(text, "Where it appears."),
  subPath: optional(text, "The part of the volume to mount."),
  readOnly: optional(flag, "Mount it read-only."),
});

/** Lists what may be set, so that nothing else (host paths, tokens, privileges, further containers) can be. */
export const podTemplate = fields({
  labels: optional(map(z.string(), 64), "Added to each pod."),
  annotations: optional(map(z.string(), 64), "Added to each pod."),
  resources: optional(
    fields({
      requests: optional(map(quantity, 16), "What a worker is sure to get."),
      limits: optional(map(quantity, 16), "What it may use. The heap follows the memory limit."),
    }),
    "The worker's resources, in place of the operator's defaults.",
  ),
  env: optional(listBy("name", variable, 0, 128), "Further environment variables."),
  volumes: optional(listBy("name", volume, 0, 32), "Further volumes."),
  volumeMounts: optional(list(mount, 0, 32), "Where the volumes appear."),
  nodeSelector: optional(map(z.string(), 64), "As in a pod."),
  tolerations: optional(list(opaqueObject, 0, 64), "As in a pod."),
  affinity: optional(opaqueObject, "As in a pod."),
  topologySpreadConstraints: optional(list(opaqueObject, 0, 16), "As in a pod."),
  priorityClassName: optional(resourceName, "As in a pod. The system's own classes are refused."),
  imagePullPolicy: optional(z.enum(["Always", "IfNotPresent", "Never"]), "As in a container."),
  imagePullSecrets: optional(list(fields({ name: required(resourceName, "A Secret.") }), 0, 16), "As in a pod."),
  serviceAccountName: optional(resourceName, "For a cloud identity. It must be one that the operator's chart allows."),
});
