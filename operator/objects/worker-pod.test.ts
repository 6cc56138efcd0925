import { expect, test } from "vitest";
import * as protocol from "../../api/protocol/worker-protocol.js";
import { SPEC } from "../../test/operator/simulation.js";
import { workerPod } from "./worker-pod.js";

function build(spec: object) {
  const job: any = { name: "j", namespace: "ns", uid: "u" };
  const defaults = { resources: { limits: { memory: "1Gi" } }, imagePullSecrets: [], securityContext: {} };
  const deployment: any = { number: 3, workers: 2, image: "i", spec: JSON.stringify({ ...SPEC, ...spec }) };
  const action = { kind: "createWorker", deployment, slot: 1, incarnation: 0, standby: true } as const;
  const pod: any = workerPod({ job, defaults, publicKey: "public" }, action);
  const env = Object.fromEntries(
    pod.spec.containers[0].env.map((entry: any) => [entry.name, entry.value ?? entry.valueFrom]),
  );
  return { pod, env };
}

test.each([
  [undefined, "--max-old-space-size=716"],
  [{ limits: { memory: "4G" } }, "--max-old-space-size=2670"],
  [{ limits: { memory: 536870912 } }, "--max-old-space-size=358"],
  [{ limits: { memory: "1e9" } }, "--max-old-space-size=667"],
  [{ requests: { cpu: 1 } }, undefined],
])("the heap follows the limit in %j", (resources, options) => {
  expect(build({ podTemplate: { resources } }).env.NODE_OPTIONS).toBe(options);
});

test("the template is applied, but cannot pass a worker off as the operator", () => {
  const podTemplate = {
    labels: { team: "a", "app.kubernetes.io/name": "streamjob-operator" },
    env: [{ name: "NODE_OPTIONS", value: "--enable-source-maps" }],
    nodeSelector: { disk: "ssd" },
    tolerations: [{ operator: "Exists" }],
    imagePullSecrets: [{ name: "pull" }],
    volumes: [{ name: "code", configMap: { name: "code" } }],
    volumeMounts: [{ name: "code", mountPath: "/code" }],
  };
  const { pod, env } = build({ podTemplate });
  const { nodeSelector, tolerations, imagePullSecrets, volumes, volumeMounts } = podTemplate;
  expect(pod.metadata.labels).toMatchObject({ team: "a", "app.kubernetes.io/name": "streamjob-worker" });
  expect(pod.spec).toMatchObject({ nodeSelector, tolerations, imagePullSecrets, automountServiceAccountToken: false });
  expect([pod.spec.volumes[0], pod.spec.containers[0].volumeMounts[0]]).toEqual([volumes[0], volumeMounts[0]]);
  expect(env.NODE_OPTIONS).toBe("--max-old-space-size=716 --enable-source-maps");
});

test("the Cluster Autoscaler may evict a worker and Istio lets the operator in, unless the template says otherwise", () => {
  const [evict, ports] = [
    "cluster-autoscaler.kubernetes.io/safe-to-evict",
    "traffic.sidecar.istio.io/excludeInboundPorts",
  ];
  const { metadata, spec } = build({}).pod;
  const port = String(spec.containers[0].ports[0].containerPort);
  expect(metadata.annotations).toMatchObject({ [evict]: "true", [ports]: port });
  const own = build({ podTemplate: { annotations: { [evict]: "false" } } }).pod;
  expect(own.metadata.annotations).toMatchObject({ [evict]: "false", [ports]: port });
});

test("the disk backend gets a scratch volume, unless the template mounts one there", () => {
  const state = { backend: "disk" };
  const { pod, env } = build({ state });
  const mountPath = env.STREAMJOB_STATE_DIR;
  expect(pod.spec.containers[0].volumeMounts).toContainEqual({ name: "streamjob-state", mountPath });
  expect(pod.spec.volumes).toContainEqual({ name: "streamjob-state", emptyDir: {} });

  const volumes = [{ name: "ssd", persistentVolumeClaim: { claimName: "ssd" } }];
  const own = build({ state, podTemplate: { volumes, volumeMounts: [{ name: "ssd", mountPath }] } }).pod;
  expect(own.spec.volumes.map(({ name }) => name)).toEqual(["ssd", "streamjob-tmp"]);
  expect(build({}).pod.spec.volumes).toHaveLength(1);
});

test("credentials are references, and the kubelet finds nothing to expand in the spec", () => {
  const dir = "s3://b/$(AWS_SECRET_ACCESS_KEY)$$";
  const { env } = build({ checkpoints: { dir, s3: { secretName: "s3" } } });
  expect(env.AWS_SECRET_ACCESS_KEY.secretKeyRef).toEqual({ name: "s3", key: "AWS_SECRET_ACCESS_KEY" });
  expect(env.AWS_EC2_METADATA_DISABLED).toBe("true");
  expect(env.STREAMJOB_ASSIGNMENT).not.toContain("$");
  expect(JSON.parse(env.STREAMJOB_ASSIGNMENT)).toMatchObject({
    deployment: 3,
    slot: 1,
    spec: { checkpoints: { dir } },
  });
});

test("a section's secretKeys rename its keys alone, and a key that is named must be there", () => {
  const { env } = build({
    kafka: {
      brokers: ["k:9092"],
      tls: { caSecretName: "ca", clientSecretName: "client", secretKeys: { "user.crt": "tls.crt" } },
      sasl: { mechanism: "plain", secretName: "kafka" },
    },
    clickhouse: { url: "http://c", secretName: "ch", secretKeys: { username: "user", password: "their_password" } },
    checkpoints: { dir: "s3://b", s3: { secretName: "s3", secretKeys: { AWS_ACCESS_KEY_ID: "id" } } },
  });
  expect(env.CLICKHOUSE_PASSWORD.secretKeyRef).toEqual({ name: "ch", key: "their_password" });
  expect(env.CLICKHOUSE_USERNAME.secretKeyRef).toEqual({ name: "ch", key: "user" });
  expect(env.KAFKA_USERNAME.secretKeyRef).toEqual({ name: "kafka", key: "username", optional: true });
  expect(env.KAFKA_CLIENT_CERT.secretKeyRef).toEqual({ name: "client", key: "tls.crt" });
  expect(env.KAFKA_CLIENT_KEY.secretKeyRef).toEqual({ name: "client", key: "user.key" });
  expect(env.AWS_ACCESS_KEY_ID.secretKeyRef).toEqual({ name: "s3", key: "id" });
});

test("beside envFrom, each of the operator's variables is in env, which counts first", () => {
  const envFrom = [{ secretRef: { name: "s" } }, { configMapRef: { name: "c", optional: true }, prefix: "TA_" }];
  const { pod, env } = build({ podTemplate: { envFrom } });
  expect(pod.spec.containers[0].envFrom).toEqual(envFrom);
  expect(pod.spec).not.toHaveProperty("envFrom");
  const names = Object.entries(protocol).flatMap(([name, value]) => (name.endsWith("_ENV") ? [value] : []));
  expect(names.length).toBeGreaterThan(3);
  expect(Object.keys(env)).toEqual(expect.arrayContaining(["POD_IP", ...names]));
});

test("sidecars are init containers that restart, and all are restricted", () => {
  const { spec } = build({
    podTemplate: {
      initContainers: [{ name: "fetch", image: "f", securityContext: { runAsUser: 7 } }],
      sidecars: [
        { name: "logs", image: "l" },
        { name: "proxy", image: "p", beforeInit: true },
      ],
    },
  }).pod;
  const securityContext = { allowPrivilegeEscalation: false, capabilities: { drop: ["ALL"] } };
  expect(spec.initContainers).toEqual([
    { name: "proxy", image: "p", restartPolicy: "Always", securityContext },
    { name: "fetch", image: "f", securityContext: { runAsUser: 7, ...securityContext } },
    { name: "logs", image: "l", restartPolicy: "Always", securityContext },
  ]);
  expect(spec.containers.map(({ name }) => name)).toEqual(["worker"]);
  expect(spec).not.toHaveProperty("sidecars");
});
