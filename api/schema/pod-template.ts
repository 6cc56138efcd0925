import * as z from "zod/mini";
import { annotate, fields, list, listBy, map, optional, required, withRules } from "./fields.js";
import { flag, integer, matching, opaqueObject, resourceName, text } from "./scalars.js";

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

const variable = fields({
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
});

const workerVariable = withRules(variable, {
  field: "name",
  message: "POD_IP and names that start with STREAMJOB_ are set by the operator",
  holds: ({ name }) => name !== "POD_IP" && !name.startsWith("STREAMJOB_"),
  cel: "self.name != 'POD_IP' && !self.name.startsWith('STREAMJOB_')",
});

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

const wholeReference = fields({
  name: required(resourceName, "Its name, in the job's namespace."),
  optional: optional(flag, "Start without it if it is missing."),
});

const variables = withRules(
  fields({
    secretRef: optional(wholeReference, "A Secret."),
    configMapRef: optional(wholeReference, "A ConfigMap."),
    prefix: optional(
      matching(/^[A-Za-z_][A-Za-z0-9_.-]*$/, "the start of a variable's name", 253),
      "Put before each key.",
    ),
  }),
  {
    message: "expected either secretRef or configMapRef",
    holds: ({ secretRef, configMapRef }) => !secretRef !== !configMapRef,
    cel: "has(self.secretRef) != has(self.configMapRef)",
  },
  {
    field: "prefix",
    message: "names that start with STREAMJOB_ are set by the operator",
    holds: ({ prefix }) => !prefix?.startsWith("STREAMJOB_"),
    cel: "!has(self.prefix) || !self.prefix.startsWith('STREAMJOB_')",
  },
);

const resources = fields({
  requests: optional(map(quantity, 16), "The CPU, memory and other resources that the container requests."),
  limits: optional(map(quantity, 16), "The most that the container may use of each resource."),
});

const pullPolicy = optional(z.enum(["Always", "IfNotPresent", "Never"]), "As in a container.");
const words = list(z.string(), 0, 128);
const port = required(integer(1, 65535), "The port's number.");
const positive = integer(1, 2 ** 31 - 1);

/** Without `host`, which would have the kubelet call any address. */
const probe = fields({
  exec: optional(fields({ command: required(words, "The command.") }), "Run a command."),
  httpGet: optional(fields({ port, path: optional(text, "The path.") }), "Ask over HTTP."),
  tcpSocket: optional(fields({ port }), "Open a connection."),
  initialDelaySeconds: optional(integer(0, 2 ** 31 - 1), "As in a probe."),
  periodSeconds: optional(positive, "As in a probe."),
  timeoutSeconds: optional(positive, "As in a probe."),
  failureThreshold: optional(positive, "As in a probe."),
});

const container = {
  name: required(matching(/^[a-z0-9]([-a-z0-9]*[a-z0-9])?$/, "a container's name", 63), "Any name but worker."),
  image: required(text, "The image."),
  imagePullPolicy: pullPolicy,
  command: optional(words, "As in a container."),
  args: optional(words, "As in a container."),
  workingDir: optional(text, "As in a container."),
  env: optional(listBy("name", variable, 0, 128), "Its environment variables. It gets none of the worker's."),
  envFrom: optional(list(variables, 0, 16), "Secrets and ConfigMaps whose keys all become variables."),
  resources: optional(resources, "Its resources."),
  volumeMounts: optional(list(mount, 0, 32), "Where the pod's volumes appear."),
  securityContext: optional(
    fields({
      runAsUser: optional(positive, "Any user but root."),
      runAsGroup: optional(positive, "Any group but root."),
      readOnlyRootFilesystem: optional(flag, "As in a container."),
    }),
    "The security settings that the `restricted` Pod Security level lets you choose.",
  ),
};

const sidecar = fields({
  ...container,
  ports: optional(
    list(fields({ containerPort: port, name: optional(text, "Any name but metrics.") }), 0, 16),
    "The ports that it listens on.",
  ),
  startupProbe: optional(probe, "The containers after this sidecar start once this probe succeeds."),
  livenessProbe: optional(probe, "The sidecar is restarted when this probe fails."),
  beforeInit: optional(flag, "Start this sidecar before the init containers, for those that need it."),
});

/** Lists what may be set, so that nothing else (host paths and ports, tokens, privileges) can be. */
export const podTemplate = fields({
  labels: optional(map(z.string(), 64), "Added to each pod."),
  annotations: optional(map(z.string(), 64), "Added to each pod."),
  resources: optional(
    resources,
    "The worker's resources, in place of the operator's defaults. The heap size is derived from the memory limit.",
  ),
  env: optional(listBy("name", workerVariable, 0, 128), "Further environment variables."),
  envFrom: optional(
    list(variables, 0, 16),
    "Secrets and ConfigMaps whose keys all become variables. `env` takes precedence.",
  ),
  initContainers: optional(
    listBy("name", fields(container), 0, 8),
    "Run in order, each to its end, before the worker.",
  ),
  sidecars: optional(listBy("name", sidecar, 0, 8), "Start before the worker, run beside it, and end after it."),
  volumes: optional(listBy("name", volume, 0, 32), "Further volumes."),
  volumeMounts: optional(list(mount, 0, 32), "Where the volumes appear."),
  nodeSelector: optional(map(z.string(), 64), "As in a pod."),
  tolerations: optional(list(opaqueObject, 0, 64), "As in a pod."),
  affinity: optional(opaqueObject, "As in a pod."),
  topologySpreadConstraints: optional(list(opaqueObject, 0, 16), "As in a pod."),
  priorityClassName: optional(resourceName, "As in a pod. The system's own classes are refused."),
  imagePullPolicy: pullPolicy,
  imagePullSecrets: optional(list(fields({ name: required(resourceName, "A Secret.") }), 0, 16), "As in a pod."),
  serviceAccountName: optional(resourceName, "For a cloud identity. It must be one that the operator's chart allows."),
});
