export const FULL_MANIFEST = `apiVersion: streamjob.dev/v1
kind: StreamJob
metadata:
  name: market
spec:
  image: streamjob-worker:1.0.0
  parallelism: 2
  suspend: true
  kafka:
    brokers: [kafka:9092]
    delivery: exactlyOnce
    commitInterval: 100ms
  redis:
    url: redis://redis:6379
  checkpoints:
    dir: s3://bucket/prefix
    s3: {endpoint: "http://minio:9000", pathStyle: true, secretName: s3}
  autoscaling: {min: 2, max: 4}
  podTemplate:
    resources: {limits: {cpu: 0.5, memory: 2Gi}}
    env: [{name: TZ, value: UTC}]
    volumes: [{name: scratch, emptyDir: {}}]
  pipelines:
    - name: books
      orderBook:
        tickSize: 0.5
        contracts: [{id: 9223372036854775807, tickSize: "1e-8"}]
        resolutions: [1, 5]
      inputs:
        orders: {topic: orders, startFrom: earliest, keyed: true, defaults: {contractId: 9007199254740993}}
      outputs:
        books: {topic: books, redis: {ttl: 60s}}
    - name: pairs
      pairing:
        mode: pattern
        patterns:
          - name: large
            within: 1h
            steps:
              - {name: buy, where: [side = BUY, quantity > 10]}
              - {name: sell, where: [side = sell]}
      inputs: {orders: {topic: fills, startFrom: "2021-01-08T00:00:00Z"}}
    - name: carts
      carts: {rates: {fixed: {US: 1, JP: 0.0067}}}
      inputs: {carts: {topic: carts, rename: {country: a.b, transactionTime: [day, time]}, values: {country: {USA: US, "1": 2}}}}
    - name: own
      custom: {module: ./own.js, options: {anything: [1, {goes: true}]}}
`;

const BOOK = "spec.pipelines[0].orderBook";

function templateMistakes(added: [line: string, path: string][]): [string, string, string][] {
  return added.map(([line, path]) => ["  podTemplate:", `  podTemplate:\n    ${line}`, `spec.podTemplate.${path}`]);
}

/** Each is a replacement in `FULL_MANIFEST`, and the path that the CLI and kubectl must both name. */
export const MISTAKES: [from: string, to: string, path: string][] = [
  ["tickSize: 0.5", "tickSise: 0.5", `${BOOK}.tickSise`],
  ["tickSize: 0.5", "tickSize: 0", `${BOOK}.tickSize`],
  ["tickSize: 0.5", 'tickSize: "0.00"', `${BOOK}.tickSize`],
  ["tickSize: 0.5", "tickSize: -0.5", `${BOOK}.tickSize`],
  ["tickSize: 0.5", "tickSize: half", `${BOOK}.tickSize`],
  ["tickSize: 0.5", "tickSize: true", `${BOOK}.tickSize`],
  ["tickSize: 0.5", "tickSize: [1]", `${BOOK}.tickSize`],
  ["[1, 5]", "[1, 0]", `${BOOK}.resolutions[1]`],
  ["[1, 5]", "[5, 5]", `${BOOK}.resolutions`],
  ["id: 9223372036854775807", "id: 1.5", `${BOOK}.contracts[0].id`],
  ["parallelism: 2", "parallelism: two", "spec.parallelism"],
  ["parallelism: 2", "parallelism: 0", "spec.parallelism"],
  ["100ms", "100", "spec.kafka.commitInterval"],
  ["100ms", "0s", "spec.kafka.commitInterval"],
  ["exactlyOnce", "once", "spec.kafka.delivery"],
  ["delivery: exactlyOnce", "sasl: {mechanism: oauthbearer}", "spec.kafka.sasl.oauth"],
  ["delivery: exactlyOnce", "sasl: {mechanism: plain, region: eu-west-1}", "spec.kafka.sasl.region"],
  ["delivery: exactlyOnce", "sasl: {mechanism: aws-msk-iam, secretName: s}", "spec.kafka.sasl.mechanism"],
  ["[kafka:9092]", "[kafka]", "spec.kafka.brokers[0]"],
  ["redis://redis", "rediss://user:word@redis", "spec.redis.url"],
  ["s3://bucket", "gs://bucket", "spec.checkpoints.dir"],
  ["max: 4", "max: 1", "spec.autoscaling.max"],
  ["name: TZ", "name: STREAMJOB_OPERATOR_KEY", "spec.podTemplate.env[0].name"],
  ...templateMistakes([
    ["envFrom: [{secretRef: {name: s, namespace: other}}]", "envFrom[0].secretRef.namespace"],
    ["envFrom: [{secretRef: {name: s}, prefix: STREAMJOB_}]", "envFrom[0].prefix"],
    ["envFrom: [{prefix: A}]", "envFrom[0]"],
    [
      "initContainers: [{name: i, image: i, securityContext: {privileged: true}}]",
      "initContainers[0].securityContext.privileged",
    ],
    ["sidecars: [{name: s, image: i, securityContext: {runAsUser: 0}}]", "sidecars[0].securityContext.runAsUser"],
    ["sidecars: [{name: s, image: i, ports: [{containerPort: 1, hostPort: 1}]}]", "sidecars[0].ports[0].hostPort"],
    [
      "sidecars: [{name: s, image: i, startupProbe: {tcpSocket: {port: 1, host: h}}}]",
      "sidecars[0].startupProbe.tcpSocket.host",
    ],
  ]),
  ["emptyDir: {}", "hostPath: {path: /}", "spec.podTemplate.volumes[0].hostPath"],
  ["orders: {topic: orders", "order: {topic: orders", "spec.pipelines[0].inputs"],
  ["books: {topic", "book: {topic", "spec.pipelines[0].outputs"],
  ["name: pairs", "name: books", "spec.pipelines[1]"],
  ["name: pairs", "name: pairs\n      ticker: {}", "spec.pipelines[1]"],
  ["mode: pattern", "mode: simple", "spec.pipelines[1].pairing.patterns"],
  ["quantity > 10", "quantity >> 10", "spec.pipelines[1].pairing.patterns[0].steps[0].where[1]"],
  ["quantity > 10", "amount > 10", "spec.pipelines[1].pairing.patterns[0].steps[0].where[1]"],
  ["{name: sell,", "{name: sell, optional: true,", "spec.pipelines[1].pairing.patterns[0].steps"],
  ["{fixed: {US: 1, JP: 0.0067}}", "{}", "spec.pipelines[2].carts.rates"],
  ["name: market", `name: ${"m".repeat(64)}`, "metadata.name"],
];
