# Generated from api/schema by `npm run crds`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: streamjobs.streamjob.dev
  annotations:
    argocd.argoproj.io/ignore-healthcheck: "true"
spec:
  group: streamjob.dev
  scope: Namespaced
  names:
    kind: StreamJob
    listKind: StreamJobList
    singular: streamjob
    plural: streamjobs
    shortNames:
      - sj
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
        scale:
          specReplicasPath: .spec.parallelism
          statusReplicasPath: .status.replicas
          labelSelectorPath: .status.selector
      additionalPrinterColumns:
        - name: Phase
          type: string
          jsonPath: .status.phase
        - name: Ready
          type: string
          jsonPath: .status.workers
        - name: Lag
          type: integer
          jsonPath: .status.lag
        - name: Checkpoint-Age
          type: string
          jsonPath: .status.checkpointAge
        - name: Restarts
          type: integer
          jsonPath: .status.restarts
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Message
          type: string
          jsonPath: .status.message
          priority: 1
      schema:
        openAPIV3Schema:
          type: object
          required:
            - spec
          description: Stateful pipelines over Kafka, run by worker pods.
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
              properties:
                name:
                  type: string
                  maxLength: 63
            spec:
              type: object
              properties:
                image:
                  description: The worker image. The one that the operator was installed with, if left out.
                  type: string
                  pattern: ^\S+$
                  maxLength: 512
                parallelism:
                  description: The number of worker pods. With `autoscaling`, the number to start with.
                  default: 1
                  type: integer
                  minimum: 1
                  maximum: 1024
                standbys:
                  description: Hot standbys for each worker, which take over when it is lost. None, if left out.
                  type: integer
                  minimum: 0
                  maximum: 4
                suspend:
                  description: Take a savepoint and stop the workers.
                  default: false
                  type: boolean
                drain:
                  description: Before a suspension or deletion, close the open windows as at the end of input.
                  default: false
                  type: boolean
                onRecreate:
                  description: "If a deleted job with this name left state: start empty (`fresh`, if left out), continue from it, or refuse to start."
                  type: string
                  enum:
                    - fresh
                    - resume
                    - refuse
                restoreFrom:
                  description: The path of a savepoint to start from. A new value rewinds a running job, which then writes results again.
                  type: string
                  pattern: ^(s3a?:\/\/[^/@\s]+(\/.*)?|file:\/\/.+|[^:]+)$
                  maxLength: 1024
                restoreNonce:
                  description: Give it a new value to rewind to a savepoint that `restoreFrom` has named before.
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                onNondeterminism:
                  description: What happens when a recovery computes other results than were committed. `warn`, if left out.
                  type: string
                  enum:
                    - warn
                    - fail
                kafka:
                  description: The Kafka cluster.
                  default: {}
                  type: object
                  properties:
                    brokers:
                      description: Bootstrap servers, as host:port. A file run needs none.
                      default: []
                      minItems: 0
                      maxItems: 64
                      type: array
                      items:
                        type: string
                        pattern: ^(\[[0-9A-Fa-f:.]+\]|[A-Za-z0-9._-]+):[0-9]{1,5}$
                        maxLength: 300
                    delivery:
                      description: The guarantee for Kafka outputs.
                      default: exactlyOnce
                      type: string
                      enum:
                        - exactlyOnce
                        - atLeastOnce
                    commitInterval:
                      description: How often results become visible.
                      default: 100ms
                      type: string
                      pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                      maxLength: 32
                      allOf:
                        - pattern: "[1-9]"
                    compression:
                      description: The codec of written batches.
                      default: lz4
                      type: string
                      enum:
                        - none
                        - gzip
                        - snappy
                        - lz4
                        - zstd
                    transactionTimeout:
                      description: How long a dead worker's open transaction can block readers.
                      default: 10s
                      type: string
                      pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                      maxLength: 32
                      allOf:
                        - pattern: "[1-9]"
                    partitionDiscovery:
                      description: How often inputs are checked for new partitions.
                      default: 30s
                      type: string
                      pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                      maxLength: 32
                      allOf:
                        - pattern: "[1-9]"
                    replicationFactor:
                      description: For topics that the job creates. The broker's default, if left out.
                      type: integer
                      minimum: 1
                      maximum: 32
                    tls:
                      description: Connect with TLS.
                      type: object
                      properties:
                        caSecretName:
                          description: A Secret with the key ca.crt. The system's roots, if left out.
                          type: string
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          maxLength: 253
                        clientSecretName:
                          description: A Secret with the keys user.crt and user.key, for mutual TLS.
                          type: string
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          maxLength: 253
                        secretKeys:
                          description: Set this if the keys in your Secret have other names than the usual ones.
                          type: object
                          properties:
                            ca.crt:
                              description: The key in your Secret to use in place of ca.crt.
                              type: string
                              pattern: ^[-._a-zA-Z0-9]+$
                              maxLength: 253
                            user.crt:
                              description: The key in your Secret to use in place of user.crt.
                              type: string
                              pattern: ^[-._a-zA-Z0-9]+$
                              maxLength: 253
                            user.key:
                              description: The key in your Secret to use in place of user.key.
                              type: string
                              pattern: ^[-._a-zA-Z0-9]+$
                              maxLength: 253
                    sasl:
                      description: Authenticate with SASL.
                      type: object
                      properties:
                        mechanism:
                          type: string
                          enum:
                            - plain
                            - scram-sha-256
                            - scram-sha-512
                            - oauthbearer
                            - aws-msk-iam
                          description: The SASL mechanism.
                        secretName:
                          description: A Secret with the key password. Needed on a cluster, for plain and SCRAM.
                          type: string
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          maxLength: 253
                        secretKeys:
                          description: Set this if the keys in your Secret have other names than the usual ones.
                          type: object
                          properties:
                            username:
                              description: The key in your Secret to use in place of username.
                              type: string
                              pattern: ^[-._a-zA-Z0-9]+$
                              maxLength: 253
                            password:
                              description: The key in your Secret to use in place of password.
                              type: string
                              pattern: ^[-._a-zA-Z0-9]+$
                              maxLength: 253
                        username:
                          description: "If left out: the Secret's key username, or else the Secret's name, as in Strimzi."
                          type: string
                          minLength: 1
                          maxLength: 1024
                        oauth:
                          description: "For oauthbearer: where tokens come from."
                          type: object
                          properties:
                            tokenUrl:
                              type: string
                              pattern: ^(http|https):\/\/[^/?#@\s]+([/?#]\S*)?$
                              maxLength: 2048
                              description: The token endpoint, which grants client credentials.
                            clientId:
                              description: "If left out: the Secret's key clientId."
                              type: string
                              minLength: 1
                              maxLength: 1024
                            secretName:
                              description: A Secret with the key clientSecret. Needed on a cluster.
                              type: string
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                              maxLength: 253
                            caSecretName:
                              description: A Secret with the endpoint's ca.crt. The system's roots, if left out.
                              type: string
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                              maxLength: 253
                            secretKeys:
                              description: Set this if the keys in your Secret have other names than the usual ones.
                              type: object
                              properties:
                                clientId:
                                  description: The key in your Secret to use in place of clientId.
                                  type: string
                                  pattern: ^[-._a-zA-Z0-9]+$
                                  maxLength: 253
                                clientSecret:
                                  description: The key in your Secret to use in place of clientSecret.
                                  type: string
                                  pattern: ^[-._a-zA-Z0-9]+$
                                  maxLength: 253
                                ca.crt:
                                  description: The key in your Secret to use in place of ca.crt.
                                  type: string
                                  pattern: ^[-._a-zA-Z0-9]+$
                                  maxLength: 253
                            scope:
                              description: The scopes to ask for, with spaces between them.
                              type: string
                              minLength: 1
                              maxLength: 1024
                            audience:
                              description: The audience to ask for.
                              type: string
                              minLength: 1
                              maxLength: 1024
                            extensions:
                              description: SASL extensions, such as Confluent Cloud's logicalCluster.
                              type: object
                              additionalProperties:
                                type: string
                                pattern: ^[ -~]+$
                                maxLength: 1024
                              maxProperties: 16
                          required:
                            - tokenUrl
                        region:
                          description: "For aws-msk-iam. If left out: the one in the brokers' names, or else AWS_REGION."
                          type: string
                          pattern: ^[a-z0-9-]+$
                          maxLength: 64
                      required:
                        - mechanism
                      x-kubernetes-validations:
                        - rule: (self.mechanism == 'oauthbearer') == has(self.oauth)
                          message: expected with the mechanism oauthbearer, and with no other
                          fieldPath: .oauth
                        - rule: self.mechanism == 'aws-msk-iam' || !has(self.region)
                          message: only for the mechanism aws-msk-iam
                          fieldPath: .region
                        - rule: "!(self.mechanism in ['oauthbearer', 'aws-msk-iam']) || !(has(self.username) || has(self.secretName))"
                          message: this one takes no username or secretName. An OAuth client's are under oauth
                          fieldPath: .mechanism
                redis:
                  description: The Redis server, for outputs with `redis`.
                  type: object
                  properties:
                    url:
                      type: string
                      pattern: ^(redis|rediss):\/\/[^/?#@\s]+([/?#]\S*)?$
                      maxLength: 2048
                      description: The server. rediss:// connects with TLS.
                    secretName:
                      description: A Secret with the key password, and perhaps username.
                      type: string
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      maxLength: 253
                    caSecretName:
                      description: A Secret with the key ca.crt.
                      type: string
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      maxLength: 253
                    secretKeys:
                      description: Set this if the keys in your Secret have other names than the usual ones.
                      type: object
                      properties:
                        username:
                          description: The key in your Secret to use in place of username.
                          type: string
                          pattern: ^[-._a-zA-Z0-9]+$
                          maxLength: 253
                        password:
                          description: The key in your Secret to use in place of password.
                          type: string
                          pattern: ^[-._a-zA-Z0-9]+$
                          maxLength: 253
                        ca.crt:
                          description: The key in your Secret to use in place of ca.crt.
                          type: string
                          pattern: ^[-._a-zA-Z0-9]+$
                          maxLength: 253
                    takeOverFrom:
                      description: Jobs whose Redis keys this job may overwrite, each as name or namespace/name.
                      minItems: 1
                      maxItems: 16
                      type: array
                      items:
                        type: string
                        pattern: ^([a-z0-9][-a-z0-9]*\/)?[a-z0-9][-a-z0-9.]*$
                        maxLength: 317
                  required:
                    - url
                clickhouse:
                  description: The ClickHouse server, for outputs with `clickhouse`.
                  type: object
                  properties:
                    url:
                      type: string
                      pattern: ^(http|https):\/\/[^/?#@\s]+([/?#]\S*)?$
                      maxLength: 2048
                      description: The server's HTTP interface.
                    database:
                      description: The database that holds the tables.
                      default: default
                      type: string
                      minLength: 1
                      maxLength: 1024
                    secretName:
                      description: A Secret with the key password, and perhaps username.
                      type: string
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      maxLength: 253
                    secretKeys:
                      description: Set this if the keys in your Secret have other names than the usual ones.
                      type: object
                      properties:
                        username:
                          description: The key in your Secret to use in place of username.
                          type: string
                          pattern: ^[-._a-zA-Z0-9]+$
                          maxLength: 253
                        password:
                          description: The key in your Secret to use in place of password.
                          type: string
                          pattern: ^[-._a-zA-Z0-9]+$
                          maxLength: 253
                    batchSize:
                      description: The most rows in one insert.
                      default: 10000
                      type: integer
                      minimum: 1
                      maximum: 10000000
                    flushInterval:
                      description: The longest that a row waits for its insert.
                      default: 1s
                      type: string
                      pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                      maxLength: 32
                      allOf:
                        - pattern: "[1-9]"
                    retries:
                      description: How often a failed insert is repeated before it is reported.
                      default: 3
                      type: integer
                      minimum: 0
                      maximum: 1000
                    timeout:
                      description: How long one request may take.
                      default: 30s
                      type: string
                      pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                      maxLength: 32
                      allOf:
                        - pattern: "[1-9]"
                  required:
                    - url
                postgres:
                  description: The PostgreSQL server, for outputs with `postgres`.
                  type: object
                  properties:
                    url:
                      type: string
                      pattern: ^(postgres|postgresql):\/\/[^/?#@\s]+([/?#]\S*)?$
                      maxLength: 2048
                      description: The server and the database. `?sslmode=verify-full` asks for TLS.
                    secretName:
                      description: A Secret with the key password, and perhaps username.
                      type: string
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      maxLength: 253
                    caSecretName:
                      description: A Secret with the key ca.crt.
                      type: string
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      maxLength: 253
                    secretKeys:
                      description: Set this if the keys in your Secret have other names than the usual ones.
                      type: object
                      properties:
                        username:
                          description: The key in your Secret to use in place of username.
                          type: string
                          pattern: ^[-._a-zA-Z0-9]+$
                          maxLength: 253
                        password:
                          description: The key in your Secret to use in place of password.
                          type: string
                          pattern: ^[-._a-zA-Z0-9]+$
                          maxLength: 253
                        ca.crt:
                          description: The key in your Secret to use in place of ca.crt.
                          type: string
                          pattern: ^[-._a-zA-Z0-9]+$
                          maxLength: 253
                    batchSize:
                      description: The most records in one transaction. By default 5000.
                      type: integer
                      minimum: 1
                      maximum: 1000000
                    flushInterval:
                      description: The longest that a record waits for its transaction. By default 200ms.
                      type: string
                      pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                      maxLength: 32
                      allOf:
                        - pattern: "[1-9]"
                    retries:
                      description: How often a failed write is repeated before it is reported. By default 3.
                      type: integer
                      minimum: 0
                      maximum: 1000
                    timeout:
                      description: How long one transaction may take. By default 30s.
                      type: string
                      pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                      maxLength: 32
                      allOf:
                        - pattern: "[1-9]"
                  required:
                    - url
                schemaRegistry:
                  description: The schema registry, for Avro and Protobuf.
                  type: object
                  properties:
                    url:
                      type: string
                      pattern: ^(http|https):\/\/[^/?#@\s]+([/?#]\S*)?$
                      maxLength: 2048
                      description: A registry with Confluent's REST API.
                    secretName:
                      description: A Secret with the keys username and password, for basic authentication.
                      type: string
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      maxLength: 253
                    secretKeys:
                      description: Set this if the keys in your Secret have other names than the usual ones.
                      type: object
                      properties:
                        username:
                          description: The key in your Secret to use in place of username.
                          type: string
                          pattern: ^[-._a-zA-Z0-9]+$
                          maxLength: 253
                        password:
                          description: The key in your Secret to use in place of password.
                          type: string
                          pattern: ^[-._a-zA-Z0-9]+$
                          maxLength: 253
                  required:
                    - url
                state:
                  description: Where the workers keep the job's state. In memory, if left out.
                  type: object
                  properties:
                    backend:
                      description: "`disk` keeps state on local disk, and only the keys in use in memory. You can change it later, as results and checkpoints are the same."
                      default: memory
                      type: string
                      enum:
                        - memory
                        - disk
                    cache:
                      description: "With `disk`: each worker's memory for keys in use, up to 3Gi."
                      default: 64Mi
                      type: string
                      pattern: ^([1-9][0-9]{0,5})([MGT])i$
                      maxLength: 8
                    diskLimit:
                      description: "With `disk`: a worker that needs more disk than this stops with an error."
                      type: string
                      pattern: ^([1-9][0-9]{0,5})([MGT])i$
                      maxLength: 8
                  x-kubernetes-validations:
                    - rule: quantity(self.cache).compareTo(quantity('3Gi')) <= 0
                      message: expected at most 3Gi
                      fieldPath: .cache
                checkpoints:
                  description: Where and how often state is stored.
                  default: {}
                  type: object
                  properties:
                    dir:
                      description: "Holds checkpoints and savepoints: s3://bucket/prefix, or a folder all workers share."
                      type: string
                      pattern: ^(s3a?:\/\/[^/@\s]+(\/.*)?|file:\/\/.+|[^:]+)$
                      maxLength: 1024
                    interval:
                      description: How often each task stores its state.
                      default: 10s
                      type: string
                      pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                      maxLength: 32
                      allOf:
                        - pattern: "[1-9]"
                    s3:
                      description: How to reach S3.
                      default: {}
                      type: object
                      properties:
                        endpoint:
                          description: The S3 server. AWS, if left out.
                          type: string
                          pattern: ^(http|https):\/\/[^/?#@\s]+([/?#]\S*)?$
                          maxLength: 2048
                        region:
                          description: The bucket's region.
                          default: us-east-1
                          type: string
                          minLength: 1
                          maxLength: 1024
                        pathStyle:
                          description: Put the bucket in the URL's path and not in its host name.
                          default: true
                          type: boolean
                        secretName:
                          description: A Secret with the keys AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.
                          type: string
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          maxLength: 253
                        secretKeys:
                          description: Set this if the keys in your Secret have other names than the usual ones.
                          type: object
                          properties:
                            AWS_ACCESS_KEY_ID:
                              description: The key in your Secret to use in place of AWS_ACCESS_KEY_ID.
                              type: string
                              pattern: ^[-._a-zA-Z0-9]+$
                              maxLength: 253
                            AWS_SECRET_ACCESS_KEY:
                              description: The key in your Secret to use in place of AWS_SECRET_ACCESS_KEY.
                              type: string
                              pattern: ^[-._a-zA-Z0-9]+$
                              maxLength: 253
                            AWS_SESSION_TOKEN:
                              description: The key in your Secret to use in place of AWS_SESSION_TOKEN.
                              type: string
                              pattern: ^[-._a-zA-Z0-9]+$
                              maxLength: 253
                savepoints:
                  description: Scheduled savepoints and their retention.
                  default: {}
                  type: object
                  properties:
                    schedule:
                      description: When to take savepoints, as a cron expression. A sixth field in front gives seconds.
                      type: string
                      pattern: ^(@[a-z]+|\S+( +\S+){4,5})$
                      maxLength: 128
                    timeZone:
                      description: The time zone of `schedule`.
                      default: UTC
                      type: string
                      maxLength: 64
                    keep:
                      description: How many scheduled savepoints are kept. As many from upgrades are kept too.
                      default: 10
                      type: integer
                      minimum: 1
                      maximum: 1000
                    maxAge:
                      description: Scheduled savepoints and those from upgrades are deleted at this age, except for the newest.
                      type: string
                      pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                      maxLength: 32
                      allOf:
                        - pattern: "[1-9]"
                    timeout:
                      description: A savepoint that takes longer has failed.
                      default: 2m
                      type: string
                      pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                      maxLength: 32
                      allOf:
                        - pattern: "[1-9]"
                upgrade:
                  description: How the operator upgrades the job when its spec changes.
                  default: {}
                  type: object
                  properties:
                    mode:
                      description: "What a changed spec starts from: a new savepoint, the newest checkpoints, or no state."
                      default: savepoint
                      type: string
                      enum:
                        - savepoint
                        - lastState
                        - stateless
                    timeout:
                      description: How long a new version has to become healthy, and how long the operator then watches it for failures.
                      default: 2m
                      type: string
                      pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                      maxLength: 32
                      allOf:
                        - pattern: "[1-9]"
                    rollback:
                      description: Return to the previous spec when the new one fails.
                      default: true
                      type: boolean
                    dropState:
                      description: Pipelines whose state an upgrade may drop, because they were removed or their state no longer fits.
                      default: []
                      minItems: 0
                      maxItems: 256
                      type: array
                      items:
                        type: string
                        pattern: ^[A-Za-z0-9][A-Za-z0-9_-]*$
                        maxLength: 63
                    verify:
                      description: Compare a new version's results with the running one's before it takes over.
                      type: object
                      properties:
                        duration:
                          description: How long the results are compared. `2m`, if left out.
                          type: string
                          pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                          maxLength: 32
                          allOf:
                            - pattern: "[1-9]"
                        onDifference:
                          description: "If results differ: `refuse` (if left out) keeps the old version, `report` upgrades with a warning, and `hold` waits for `streamjob promote`."
                          type: string
                          enum:
                            - refuse
                            - report
                            - hold
                        ignore:
                          description: Outputs or fields that may differ, as `pipeline.output` or `pipeline.output.field.path`. The pipeline may be `*`.
                          minItems: 0
                          maxItems: 256
                          type: array
                          items:
                            type: string
                            pattern: ^[^.\s]+(\.[^.]+)+$
                            maxLength: 256
                restart:
                  description: How failed workers are replaced.
                  default: {}
                  type: object
                  properties:
                    attempts:
                      description: How many failures in a row are retried. An eviction counts only if the pod exceeded its own limits.
                      default: 5
                      type: integer
                      minimum: 0
                      maximum: 1000000
                    delay:
                      description: The wait before a failed worker is replaced.
                      default: 5s
                      type: string
                      pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                      maxLength: 32
                    maxDelay:
                      description: If set, `delay` doubles with each failure in a row, up to this.
                      type: string
                      pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                      maxLength: 32
                      allOf:
                        - pattern: "[1-9]"
                    unlimited:
                      description: Retry for ever, whatever `attempts` says. A fatal error still stops the job.
                      type: boolean
                    resetAfter:
                      description: After this long without a failure, the count starts again.
                      default: 10m
                      type: string
                      pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                      maxLength: 32
                      allOf:
                        - pattern: "[1-9]"
                    hungAfter:
                      description: A worker that answers no probe for this long is replaced.
                      default: 60s
                      type: string
                      pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                      maxLength: 32
                      allOf:
                        - pattern: "[1-9]"
                autoscaling:
                  description: Let the operator choose the number of workers, from lag and busy time.
                  type: object
                  properties:
                    min:
                      description: The fewest workers.
                      default: 1
                      type: integer
                      minimum: 1
                      maximum: 1024
                    max:
                      type: integer
                      minimum: 1
                      maximum: 1024
                      description: The most workers.
                    targetBusyPercent:
                      description: The share of its time that a worker should spend working.
                      default: 70
                      type: integer
                      minimum: 10
                      maximum: 90
                    maxLag:
                      description: More unread records than this count as falling behind.
                      default: 10000
                      type: integer
                      minimum: 0
                      maximum: 1000000000
                    scaleUpAfter:
                      description: How long the job must be overloaded before workers are added.
                      default: 1m
                      type: string
                      pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                      maxLength: 32
                      allOf:
                        - pattern: "[1-9]"
                    scaleDownAfter:
                      description: How long it must be underused before workers are removed.
                      default: 10m
                      type: string
                      pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                      maxLength: 32
                      allOf:
                        - pattern: "[1-9]"
                  required:
                    - max
                  x-kubernetes-validations:
                    - rule: self.min <= self.max
                      message: expected at least min
                      fieldPath: .max
                podTemplate:
                  description: Settings for the worker pods.
                  default: {}
                  type: object
                  properties:
                    labels:
                      description: Added to each pod.
                      type: object
                      additionalProperties:
                        type: string
                      maxProperties: 64
                    annotations:
                      description: Added to each pod.
                      type: object
                      additionalProperties:
                        type: string
                      maxProperties: 64
                    resources:
                      description: The worker's resources, in place of the operator's defaults. The heap size is derived from the memory limit.
                      type: object
                      properties:
                        requests:
                          description: The CPU, memory and other resources that the container requests.
                          type: object
                          additionalProperties:
                            x-kubernetes-preserve-unknown-fields: true
                            pattern: ^([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][0-9]+|[KMGTPE]i|[mkMGTPE])?$
                            minimum: 0
                          maxProperties: 16
                        limits:
                          description: The most that the container may use of each resource.
                          type: object
                          additionalProperties:
                            x-kubernetes-preserve-unknown-fields: true
                            pattern: ^([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][0-9]+|[KMGTPE]i|[mkMGTPE])?$
                            minimum: 0
                          maxProperties: 16
                    env:
                      description: Further environment variables.
                      minItems: 0
                      maxItems: 128
                      type: array
                      items:
                        type: object
                        properties:
                          name:
                            type: string
                            pattern: ^[A-Za-z_][A-Za-z0-9_.-]*$
                            maxLength: 253
                            description: The variable's name.
                          value:
                            description: Its value.
                            type: string
                          valueFrom:
                            description: Where its value comes from.
                            type: object
                            properties:
                              secretKeyRef:
                                description: A Secret's key.
                                type: object
                                properties:
                                  name:
                                    type: string
                                    pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                                    maxLength: 253
                                    description: Its name, in the job's namespace.
                                  key:
                                    type: string
                                    minLength: 1
                                    maxLength: 1024
                                    description: The key to read.
                                  optional:
                                    description: Start without it if it is missing.
                                    type: boolean
                                required:
                                  - name
                                  - key
                              configMapKeyRef:
                                description: A ConfigMap's key.
                                type: object
                                properties:
                                  name:
                                    type: string
                                    pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                                    maxLength: 253
                                    description: Its name, in the job's namespace.
                                  key:
                                    type: string
                                    minLength: 1
                                    maxLength: 1024
                                    description: The key to read.
                                  optional:
                                    description: Start without it if it is missing.
                                    type: boolean
                                required:
                                  - name
                                  - key
                              fieldRef:
                                description: A field of the pod.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                              resourceFieldRef:
                                description: A resource of the container.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                        required:
                          - name
                        x-kubernetes-validations:
                          - rule: self.name != 'POD_IP' && !self.name.startsWith('STREAMJOB_')
                            message: POD_IP and names that start with STREAMJOB_ are set by the operator
                            fieldPath: .name
                      x-kubernetes-list-type: map
                      x-kubernetes-list-map-keys:
                        - name
                    envFrom:
                      description: Secrets and ConfigMaps whose keys all become variables. `env` takes precedence.
                      minItems: 0
                      maxItems: 16
                      type: array
                      items:
                        type: object
                        properties:
                          secretRef:
                            description: A Secret.
                            type: object
                            properties:
                              name:
                                type: string
                                pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                                maxLength: 253
                                description: Its name, in the job's namespace.
                              optional:
                                description: Start without it if it is missing.
                                type: boolean
                            required:
                              - name
                          configMapRef:
                            description: A ConfigMap.
                            type: object
                            properties:
                              name:
                                type: string
                                pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                                maxLength: 253
                                description: Its name, in the job's namespace.
                              optional:
                                description: Start without it if it is missing.
                                type: boolean
                            required:
                              - name
                          prefix:
                            description: Put before each key.
                            type: string
                            pattern: ^[A-Za-z_][A-Za-z0-9_.-]*$
                            maxLength: 253
                        x-kubernetes-validations:
                          - rule: has(self.secretRef) != has(self.configMapRef)
                            message: expected either secretRef or configMapRef
                          - rule: "!has(self.prefix) || !self.prefix.startsWith('STREAMJOB_')"
                            message: names that start with STREAMJOB_ are set by the operator
                            fieldPath: .prefix
                    initContainers:
                      description: Run in order, each to its end, before the worker.
                      minItems: 0
                      maxItems: 8
                      type: array
                      items:
                        type: object
                        properties:
                          name:
                            type: string
                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                            maxLength: 63
                            description: Any name but worker.
                          image:
                            type: string
                            minLength: 1
                            maxLength: 1024
                            description: The image.
                          imagePullPolicy:
                            description: As in a container.
                            type: string
                            enum:
                              - Always
                              - IfNotPresent
                              - Never
                          command:
                            description: As in a container.
                            minItems: 0
                            maxItems: 128
                            type: array
                            items:
                              type: string
                          args:
                            description: As in a container.
                            minItems: 0
                            maxItems: 128
                            type: array
                            items:
                              type: string
                          workingDir:
                            description: As in a container.
                            type: string
                            minLength: 1
                            maxLength: 1024
                          env:
                            description: Its environment variables. It gets none of the worker's.
                            minItems: 0
                            maxItems: 128
                            type: array
                            items:
                              type: object
                              properties:
                                name:
                                  type: string
                                  pattern: ^[A-Za-z_][A-Za-z0-9_.-]*$
                                  maxLength: 253
                                  description: The variable's name.
                                value:
                                  description: Its value.
                                  type: string
                                valueFrom:
                                  description: Where its value comes from.
                                  type: object
                                  properties:
                                    secretKeyRef:
                                      description: A Secret's key.
                                      type: object
                                      properties:
                                        name:
                                          type: string
                                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                                          maxLength: 253
                                          description: Its name, in the job's namespace.
                                        key:
                                          type: string
                                          minLength: 1
                                          maxLength: 1024
                                          description: The key to read.
                                        optional:
                                          description: Start without it if it is missing.
                                          type: boolean
                                      required:
                                        - name
                                        - key
                                    configMapKeyRef:
                                      description: A ConfigMap's key.
                                      type: object
                                      properties:
                                        name:
                                          type: string
                                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                                          maxLength: 253
                                          description: Its name, in the job's namespace.
                                        key:
                                          type: string
                                          minLength: 1
                                          maxLength: 1024
                                          description: The key to read.
                                        optional:
                                          description: Start without it if it is missing.
                                          type: boolean
                                      required:
                                        - name
                                        - key
                                    fieldRef:
                                      description: A field of the pod.
                                      type: object
                                      x-kubernetes-preserve-unknown-fields: true
                                    resourceFieldRef:
                                      description: A resource of the container.
                                      type: object
                                      x-kubernetes-preserve-unknown-fields: true
                              required:
                                - name
                            x-kubernetes-list-type: map
                            x-kubernetes-list-map-keys:
                              - name
                          envFrom:
                            description: Secrets and ConfigMaps whose keys all become variables.
                            minItems: 0
                            maxItems: 16
                            type: array
                            items:
                              type: object
                              properties:
                                secretRef:
                                  description: A Secret.
                                  type: object
                                  properties:
                                    name:
                                      type: string
                                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                                      maxLength: 253
                                      description: Its name, in the job's namespace.
                                    optional:
                                      description: Start without it if it is missing.
                                      type: boolean
                                  required:
                                    - name
                                configMapRef:
                                  description: A ConfigMap.
                                  type: object
                                  properties:
                                    name:
                                      type: string
                                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                                      maxLength: 253
                                      description: Its name, in the job's namespace.
                                    optional:
                                      description: Start without it if it is missing.
                                      type: boolean
                                  required:
                                    - name
                                prefix:
                                  description: Put before each key.
                                  type: string
                                  pattern: ^[A-Za-z_][A-Za-z0-9_.-]*$
                                  maxLength: 253
                              x-kubernetes-validations:
                                - rule: has(self.secretRef) != has(self.configMapRef)
                                  message: expected either secretRef or configMapRef
                                - rule: "!has(self.prefix) || !self.prefix.startsWith('STREAMJOB_')"
                                  message: names that start with STREAMJOB_ are set by the operator
                                  fieldPath: .prefix
                          resources:
                            description: Its resources.
                            type: object
                            properties:
                              requests:
                                description: The CPU, memory and other resources that the container requests.
                                type: object
                                additionalProperties:
                                  x-kubernetes-preserve-unknown-fields: true
                                  pattern: ^([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][0-9]+|[KMGTPE]i|[mkMGTPE])?$
                                  minimum: 0
                                maxProperties: 16
                              limits:
                                description: The most that the container may use of each resource.
                                type: object
                                additionalProperties:
                                  x-kubernetes-preserve-unknown-fields: true
                                  pattern: ^([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][0-9]+|[KMGTPE]i|[mkMGTPE])?$
                                  minimum: 0
                                maxProperties: 16
                          volumeMounts:
                            description: Where the pod's volumes appear.
                            minItems: 0
                            maxItems: 32
                            type: array
                            items:
                              type: object
                              properties:
                                name:
                                  type: string
                                  pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                                  maxLength: 253
                                  description: The volume.
                                mountPath:
                                  type: string
                                  minLength: 1
                                  maxLength: 1024
                                  description: Where it appears.
                                subPath:
                                  description: The part of the volume to mount.
                                  type: string
                                  minLength: 1
                                  maxLength: 1024
                                readOnly:
                                  description: Mount it read-only.
                                  type: boolean
                              required:
                                - name
                                - mountPath
                          securityContext:
                            description: The security settings that the `restricted` Pod Security level lets you choose.
                            type: object
                            properties:
                              runAsUser:
                                description: Any user but root.
                                type: integer
                                minimum: 1
                                maximum: 2147483647
                              runAsGroup:
                                description: Any group but root.
                                type: integer
                                minimum: 1
                                maximum: 2147483647
                              readOnlyRootFilesystem:
                                description: As in a container.
                                type: boolean
                        required:
                          - name
                          - image
                      x-kubernetes-list-type: map
                      x-kubernetes-list-map-keys:
                        - name
                    sidecars:
                      description: Start before the worker, run beside it, and end after it.
                      minItems: 0
                      maxItems: 8
                      type: array
                      items:
                        type: object
                        properties:
                          name:
                            type: string
                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                            maxLength: 63
                            description: Any name but worker.
                          image:
                            type: string
                            minLength: 1
                            maxLength: 1024
                            description: The image.
                          imagePullPolicy:
                            description: As in a container.
                            type: string
                            enum:
                              - Always
                              - IfNotPresent
                              - Never
                          command:
                            description: As in a container.
                            minItems: 0
                            maxItems: 128
                            type: array
                            items:
                              type: string
                          args:
                            description: As in a container.
                            minItems: 0
                            maxItems: 128
                            type: array
                            items:
                              type: string
                          workingDir:
                            description: As in a container.
                            type: string
                            minLength: 1
                            maxLength: 1024
                          env:
                            description: Its environment variables. It gets none of the worker's.
                            minItems: 0
                            maxItems: 128
                            type: array
                            items:
                              type: object
                              properties:
                                name:
                                  type: string
                                  pattern: ^[A-Za-z_][A-Za-z0-9_.-]*$
                                  maxLength: 253
                                  description: The variable's name.
                                value:
                                  description: Its value.
                                  type: string
                                valueFrom:
                                  description: Where its value comes from.
                                  type: object
                                  properties:
                                    secretKeyRef:
                                      description: A Secret's key.
                                      type: object
                                      properties:
                                        name:
                                          type: string
                                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                                          maxLength: 253
                                          description: Its name, in the job's namespace.
                                        key:
                                          type: string
                                          minLength: 1
                                          maxLength: 1024
                                          description: The key to read.
                                        optional:
                                          description: Start without it if it is missing.
                                          type: boolean
                                      required:
                                        - name
                                        - key
                                    configMapKeyRef:
                                      description: A ConfigMap's key.
                                      type: object
                                      properties:
                                        name:
                                          type: string
                                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                                          maxLength: 253
                                          description: Its name, in the job's namespace.
                                        key:
                                          type: string
                                          minLength: 1
                                          maxLength: 1024
                                          description: The key to read.
                                        optional:
                                          description: Start without it if it is missing.
                                          type: boolean
                                      required:
                                        - name
                                        - key
                                    fieldRef:
                                      description: A field of the pod.
                                      type: object
                                      x-kubernetes-preserve-unknown-fields: true
                                    resourceFieldRef:
                                      description: A resource of the container.
                                      type: object
                                      x-kubernetes-preserve-unknown-fields: true
                              required:
                                - name
                            x-kubernetes-list-type: map
                            x-kubernetes-list-map-keys:
                              - name
                          envFrom:
                            description: Secrets and ConfigMaps whose keys all become variables.
                            minItems: 0
                            maxItems: 16
                            type: array
                            items:
                              type: object
                              properties:
                                secretRef:
                                  description: A Secret.
                                  type: object
                                  properties:
                                    name:
                                      type: string
                                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                                      maxLength: 253
                                      description: Its name, in the job's namespace.
                                    optional:
                                      description: Start without it if it is missing.
                                      type: boolean
                                  required:
                                    - name
                                configMapRef:
                                  description: A ConfigMap.
                                  type: object
                                  properties:
                                    name:
                                      type: string
                                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                                      maxLength: 253
                                      description: Its name, in the job's namespace.
                                    optional:
                                      description: Start without it if it is missing.
                                      type: boolean
                                  required:
                                    - name
                                prefix:
                                  description: Put before each key.
                                  type: string
                                  pattern: ^[A-Za-z_][A-Za-z0-9_.-]*$
                                  maxLength: 253
                              x-kubernetes-validations:
                                - rule: has(self.secretRef) != has(self.configMapRef)
                                  message: expected either secretRef or configMapRef
                                - rule: "!has(self.prefix) || !self.prefix.startsWith('STREAMJOB_')"
                                  message: names that start with STREAMJOB_ are set by the operator
                                  fieldPath: .prefix
                          resources:
                            description: Its resources.
                            type: object
                            properties:
                              requests:
                                description: The CPU, memory and other resources that the container requests.
                                type: object
                                additionalProperties:
                                  x-kubernetes-preserve-unknown-fields: true
                                  pattern: ^([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][0-9]+|[KMGTPE]i|[mkMGTPE])?$
                                  minimum: 0
                                maxProperties: 16
                              limits:
                                description: The most that the container may use of each resource.
                                type: object
                                additionalProperties:
                                  x-kubernetes-preserve-unknown-fields: true
                                  pattern: ^([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][0-9]+|[KMGTPE]i|[mkMGTPE])?$
                                  minimum: 0
                                maxProperties: 16
                          volumeMounts:
                            description: Where the pod's volumes appear.
                            minItems: 0
                            maxItems: 32
                            type: array
                            items:
                              type: object
                              properties:
                                name:
                                  type: string
                                  pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                                  maxLength: 253
                                  description: The volume.
                                mountPath:
                                  type: string
                                  minLength: 1
                                  maxLength: 1024
                                  description: Where it appears.
                                subPath:
                                  description: The part of the volume to mount.
                                  type: string
                                  minLength: 1
                                  maxLength: 1024
                                readOnly:
                                  description: Mount it read-only.
                                  type: boolean
                              required:
                                - name
                                - mountPath
                          securityContext:
                            description: The security settings that the `restricted` Pod Security level lets you choose.
                            type: object
                            properties:
                              runAsUser:
                                description: Any user but root.
                                type: integer
                                minimum: 1
                                maximum: 2147483647
                              runAsGroup:
                                description: Any group but root.
                                type: integer
                                minimum: 1
                                maximum: 2147483647
                              readOnlyRootFilesystem:
                                description: As in a container.
                                type: boolean
                          ports:
                            description: The ports that it listens on.
                            minItems: 0
                            maxItems: 16
                            type: array
                            items:
                              type: object
                              properties:
                                containerPort:
                                  type: integer
                                  minimum: 1
                                  maximum: 65535
                                  description: The port's number.
                                name:
                                  description: Any name but metrics.
                                  type: string
                                  minLength: 1
                                  maxLength: 1024
                              required:
                                - containerPort
                          startupProbe:
                            description: The containers after this sidecar start once this probe succeeds.
                            type: object
                            properties:
                              exec:
                                description: Run a command.
                                type: object
                                properties:
                                  command:
                                    minItems: 0
                                    maxItems: 128
                                    type: array
                                    items:
                                      type: string
                                    description: The command.
                                required:
                                  - command
                              httpGet:
                                description: Ask over HTTP.
                                type: object
                                properties:
                                  port:
                                    type: integer
                                    minimum: 1
                                    maximum: 65535
                                    description: The port's number.
                                  path:
                                    description: The path.
                                    type: string
                                    minLength: 1
                                    maxLength: 1024
                                required:
                                  - port
                              tcpSocket:
                                description: Open a connection.
                                type: object
                                properties:
                                  port:
                                    type: integer
                                    minimum: 1
                                    maximum: 65535
                                    description: The port's number.
                                required:
                                  - port
                              initialDelaySeconds:
                                description: As in a probe.
                                type: integer
                                minimum: 0
                                maximum: 2147483647
                              periodSeconds:
                                description: As in a probe.
                                type: integer
                                minimum: 1
                                maximum: 2147483647
                              timeoutSeconds:
                                description: As in a probe.
                                type: integer
                                minimum: 1
                                maximum: 2147483647
                              failureThreshold:
                                description: As in a probe.
                                type: integer
                                minimum: 1
                                maximum: 2147483647
                          livenessProbe:
                            description: The sidecar is restarted when this probe fails.
                            type: object
                            properties:
                              exec:
                                description: Run a command.
                                type: object
                                properties:
                                  command:
                                    minItems: 0
                                    maxItems: 128
                                    type: array
                                    items:
                                      type: string
                                    description: The command.
                                required:
                                  - command
                              httpGet:
                                description: Ask over HTTP.
                                type: object
                                properties:
                                  port:
                                    type: integer
                                    minimum: 1
                                    maximum: 65535
                                    description: The port's number.
                                  path:
                                    description: The path.
                                    type: string
                                    minLength: 1
                                    maxLength: 1024
                                required:
                                  - port
                              tcpSocket:
                                description: Open a connection.
                                type: object
                                properties:
                                  port:
                                    type: integer
                                    minimum: 1
                                    maximum: 65535
                                    description: The port's number.
                                required:
                                  - port
                              initialDelaySeconds:
                                description: As in a probe.
                                type: integer
                                minimum: 0
                                maximum: 2147483647
                              periodSeconds:
                                description: As in a probe.
                                type: integer
                                minimum: 1
                                maximum: 2147483647
                              timeoutSeconds:
                                description: As in a probe.
                                type: integer
                                minimum: 1
                                maximum: 2147483647
                              failureThreshold:
                                description: As in a probe.
                                type: integer
                                minimum: 1
                                maximum: 2147483647
                          beforeInit:
                            description: Start this sidecar before the init containers, for those that need it.
                            type: boolean
                        required:
                          - name
                          - image
                      x-kubernetes-list-type: map
                      x-kubernetes-list-map-keys:
                        - name
                    volumes:
                      description: Further volumes.
                      minItems: 0
                      maxItems: 32
                      type: array
                      items:
                        type: object
                        properties:
                          name:
                            type: string
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            maxLength: 253
                            description: The name that `volumeMounts` uses.
                          configMap:
                            description: A ConfigMap, as in a pod.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          secret:
                            description: A Secret, as in a pod.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          emptyDir:
                            description: A scratch folder, as in a pod.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          persistentVolumeClaim:
                            description: A claim, as in a pod.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                        required:
                          - name
                      x-kubernetes-list-type: map
                      x-kubernetes-list-map-keys:
                        - name
                    volumeMounts:
                      description: Where the volumes appear.
                      minItems: 0
                      maxItems: 32
                      type: array
                      items:
                        type: object
                        properties:
                          name:
                            type: string
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            maxLength: 253
                            description: The volume.
                          mountPath:
                            type: string
                            minLength: 1
                            maxLength: 1024
                            description: Where it appears.
                          subPath:
                            description: The part of the volume to mount.
                            type: string
                            minLength: 1
                            maxLength: 1024
                          readOnly:
                            description: Mount it read-only.
                            type: boolean
                        required:
                          - name
                          - mountPath
                    nodeSelector:
                      description: As in a pod.
                      type: object
                      additionalProperties:
                        type: string
                      maxProperties: 64
                    tolerations:
                      description: As in a pod.
                      minItems: 0
                      maxItems: 64
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                    affinity:
                      description: As in a pod.
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                    topologySpreadConstraints:
                      description: As in a pod.
                      minItems: 0
                      maxItems: 16
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                    priorityClassName:
                      description: As in a pod. The system's own classes are refused.
                      type: string
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      maxLength: 253
                    imagePullPolicy:
                      description: As in a container.
                      type: string
                      enum:
                        - Always
                        - IfNotPresent
                        - Never
                    imagePullSecrets:
                      description: As in a pod.
                      minItems: 0
                      maxItems: 16
                      type: array
                      items:
                        type: object
                        properties:
                          name:
                            type: string
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            maxLength: 253
                            description: A Secret.
                        required:
                          - name
                    serviceAccountName:
                      description: For a cloud identity. It must be one that the operator's chart allows.
                      type: string
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      maxLength: 253
                pipelines:
                  minItems: 1
                  maxItems: 64
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        pattern: ^[A-Za-z0-9][A-Za-z0-9_-]*$
                        maxLength: 63
                        description: The pipeline's state is stored under this name.
                      orderBook:
                        description: Builds order books from orders.
                        type: object
                        properties:
                          tickSize:
                            description: The distance between price levels, for contracts that `contracts` does not list.
                            x-kubernetes-preserve-unknown-fields: true
                            allOf:
                              - minProperties: 1
                                maxProperties: 0
                                minItems: 1
                                maxItems: 0
                            not:
                              enum:
                                - true
                                - false
                            exclusiveMinimum: true
                            pattern: ^[+]?(0*[1-9][0-9]*[.]?[0-9]*|0*[.]0*[1-9][0-9]*)([eE][-+]?[0-9]+)?$
                            minimum: 0
                          contracts:
                            description: Tick sizes by contract.
                            default: []
                            minItems: 0
                            maxItems: 10000
                            type: array
                            items:
                              type: object
                              properties:
                                id:
                                  x-kubernetes-int-or-string: true
                                  pattern: ^-?[0-9]{1,19}$
                                  description: The contract's id.
                                tickSize:
                                  x-kubernetes-preserve-unknown-fields: true
                                  allOf:
                                    - minProperties: 1
                                      maxProperties: 0
                                      minItems: 1
                                      maxItems: 0
                                  not:
                                    enum:
                                      - true
                                      - false
                                  exclusiveMinimum: true
                                  pattern: ^[+]?(0*[1-9][0-9]*[.]?[0-9]*|0*[.]0*[1-9][0-9]*)([eE][-+]?[0-9]+)?$
                                  description: The distance between its price levels.
                                  minimum: 0
                              required:
                                - id
                                - tickSize
                            x-kubernetes-list-type: map
                            x-kubernetes-list-map-keys:
                              - id
                          resolutions:
                            description: One book is published for each, with levels grouped by this many ticks.
                            default:
                              - 1
                            minItems: 1
                            maxItems: 64
                            type: array
                            items:
                              type: integer
                              minimum: 1
                              maximum: 1000000000
                            x-kubernetes-list-type: set
                          interval:
                            description: How often changed books are published.
                            default: 1s
                            type: string
                            pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                            maxLength: 32
                            allOf:
                              - pattern: "[1-9]"
                          depth:
                            description: The most levels on each side of a published book. All, if left out.
                            type: integer
                            minimum: 1
                            maximum: 1000000000
                          askRounding:
                            description: "`up` groups asks to the next multiple at or above their price. `down`, if left out."
                            type: string
                            enum:
                              - down
                              - up
                          market:
                            description: The market's name, which is written in each book.
                            default: default
                            type: string
                            minLength: 1
                            maxLength: 1024
                          dedup:
                            description: Drop an order whose id is not above the highest seen for its contract.
                            default: false
                            type: boolean
                          clock:
                            description: Whether `interval` counts on the wall clock or in event time. A file run always uses `event`.
                            default: wall
                            type: string
                            enum:
                              - wall
                              - event
                        anyOf:
                          - required:
                              - tickSize
                          - required:
                              - contracts
                            properties:
                              contracts:
                                minItems: 1
                      ticker:
                        description: Sums up trades over a sliding window.
                        type: object
                        properties:
                          window:
                            description: The span that a ticker covers.
                            default: 24h
                            type: string
                            pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                            maxLength: 32
                            allOf:
                              - pattern: "[1-9]"
                          slide:
                            description: The step by which the window moves.
                            default: 1s
                            type: string
                            pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                            maxLength: 32
                            allOf:
                              - pattern: "[1-9]"
                      ta:
                        description: Computes bars and technical indicators.
                        type: object
                        properties:
                          session:
                            description: The trading session, for the session VWAP.
                            default: {}
                            type: object
                            properties:
                              timeZone:
                                description: The time zone of `start`.
                                default: UTC
                                type: string
                                maxLength: 64
                              start:
                                description: When a session starts each day.
                                default: "00:00"
                                type: string
                                pattern: ^([01][0-9]|2[0-3]):[0-5][0-9]$
                                maxLength: 5
                          vwapWindow:
                            description: The span of the rolling VWAP.
                            default: 5m
                            type: string
                            pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                            maxLength: 32
                            allOf:
                              - pattern: "[1-9]"
                          volWindow:
                            description: The span of the realized volatility.
                            default: 60s
                            type: string
                            pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                            maxLength: 32
                            allOf:
                              - pattern: "[1-9]"
                          quoteMaxAge:
                            description: A quote that is older than this is not used for the imbalance.
                            default: 60s
                            type: string
                            pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                            maxLength: 32
                          dedup:
                            description: Count only the first of equal trades and of equal quotes.
                            default: false
                            type: boolean
                          excludeConditions:
                            description: Trades with any of these conditions in `c` are skipped and counted.
                            minItems: 0
                            maxItems: 256
                            type: array
                            items:
                              type: string
                              minLength: 1
                              maxLength: 1024
                          feed:
                            description: The feed's name, which is written in each result.
                            default: alpaca
                            type: string
                            minLength: 1
                            maxLength: 1024
                      pairing:
                        description: Pairs buys with sells.
                        type: object
                        properties:
                          mode:
                            description: How orders are paired.
                            default: simple
                            type: string
                            enum:
                              - simple
                              - manager
                              - pattern
                          sameSymbol:
                            description: Pair within a strategy and symbol. If false, within a strategy.
                            default: true
                            type: boolean
                          buyTimeout:
                            description: How long a buy waits.
                            default: 30m
                            type: string
                            pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                            maxLength: 32
                            allOf:
                              - pattern: "[1-9]"
                          sellTimeout:
                            description: How long a sell waits, in `manager` mode.
                            default: 15m
                            type: string
                            pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                            maxLength: 32
                            allOf:
                              - pattern: "[1-9]"
                          riskLimit:
                            description: In `manager` mode, the most buy quantity that may wait.
                            x-kubernetes-preserve-unknown-fields: true
                            allOf:
                              - minProperties: 1
                                maxProperties: 0
                                minItems: 1
                                maxItems: 0
                            not:
                              enum:
                                - true
                                - false
                            minimum: 0
                            pattern: ^[+]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-9]+)?$
                          partialFills:
                            description: In `manager` mode, the unfilled rest of an order keeps waiting after a trade.
                            default: false
                            type: boolean
                          patterns:
                            description: What to find in `pattern` mode.
                            default: []
                            minItems: 0
                            maxItems: 64
                            type: array
                            items:
                              type: object
                              properties:
                                name:
                                  type: string
                                  minLength: 1
                                  maxLength: 1024
                                  description: Names the pattern in its matches.
                                within:
                                  type: string
                                  pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                                  maxLength: 32
                                  allOf:
                                    - pattern: "[1-9]"
                                  description: A run, which is a partial match, times out this long after its first record.
                                overlap:
                                  description: Let one record continue every run that it fits, and also start a new one.
                                  default: false
                                  type: boolean
                                steps:
                                  minItems: 1
                                  maxItems: 32
                                  type: array
                                  items:
                                    type: object
                                    properties:
                                      name:
                                        type: string
                                        minLength: 1
                                        maxLength: 1024
                                        description: Names the step's record in a match.
                                      where:
                                        description: Conditions such as "quantity > 10". All must hold.
                                        default: []
                                        minItems: 0
                                        maxItems: 32
                                        type: array
                                        items:
                                          type: string
                                          pattern: ^ *((quantity|price) *(=|!=|<=|>=|<|>) *["']?[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-9]+)?["']?|(orderId|strategy|symbol|timestamp) *(=|!=|<=|>=|<|>) *[^ =<>].*|side *(=|!=) *["']?([Bb][Uu][Yy]|[Ss][Ee][Ll][Ll])["']?|type *(=|!=) *["']?([Mm][Aa][Rr][Kk][Ee][Tt]|[Ll][Ii][Mm][Ii][Tt]|[Ss][Tt][Oo][Pp])["']?) *$
                                          maxLength: 256
                                      optional:
                                        description: A run may skip this step.
                                        default: false
                                        type: boolean
                                    required:
                                      - name
                                  x-kubernetes-list-type: map
                                  x-kubernetes-list-map-keys:
                                    - name
                                  description: The records to find, in order.
                              required:
                                - name
                                - within
                                - steps
                              x-kubernetes-validations:
                                - rule: size(self.steps) == 0 || !self.steps[0].optional && !self.steps[size(self.steps) - 1].optional
                                  message: neither the first step nor the last may be optional
                                  fieldPath: .steps
                            x-kubernetes-list-type: map
                            x-kubernetes-list-map-keys:
                              - name
                          maxWaiting:
                            description: The most orders that may wait for one key.
                            default: 100000
                            type: integer
                            minimum: 1
                            maximum: 1000000000
                          maxRuns:
                            description: The most pattern runs that may be open for one key.
                            default: 100000
                            type: integer
                            minimum: 1
                            maximum: 1000000000
                        x-kubernetes-validations:
                          - rule: (self.mode == 'pattern') == (size(self.patterns) > 0)
                            message: "mode: pattern needs patterns, and patterns need mode: pattern"
                            fieldPath: .patterns
                      doors:
                        description: Counts the traffic through doors.
                        type: object
                        properties:
                          window:
                            description: The span of each count.
                            default: 10s
                            type: string
                            pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                            maxLength: 32
                            allOf:
                              - pattern: "[1-9]"
                          statsWindow:
                            description: The span in which the busiest and least busy windows are found.
                            default: 1m
                            type: string
                            pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                            maxLength: 32
                            allOf:
                              - pattern: "[1-9]"
                          patterns:
                            description: What to find among each door's events.
                            default: []
                            minItems: 0
                            maxItems: 64
                            type: array
                            items:
                              type: object
                              properties:
                                name:
                                  type: string
                                  minLength: 1
                                  maxLength: 1024
                                  description: Names the pattern in its matches.
                                within:
                                  type: string
                                  pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                                  maxLength: 32
                                  allOf:
                                    - pattern: "[1-9]"
                                  description: A run, which is a partial match, times out this long after its first record.
                                overlap:
                                  description: Let one record continue every run that it fits, and also start a new one.
                                  default: false
                                  type: boolean
                                steps:
                                  minItems: 1
                                  maxItems: 32
                                  type: array
                                  items:
                                    type: object
                                    properties:
                                      name:
                                        type: string
                                        minLength: 1
                                        maxLength: 1024
                                        description: Names the step's record in a match.
                                      where:
                                        description: Conditions such as "quantity > 10". All must hold.
                                        default: []
                                        minItems: 0
                                        maxItems: 32
                                        type: array
                                        items:
                                          type: string
                                          pattern: ^ *((doorId) *(=|!=|<=|>=|<|>) *["']?[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-9]+)?["']?|(timestamp) *(=|!=|<=|>=|<|>) *[^ =<>].*|eventType *(=|!=) *["']?([Ii][Nn]|[Oo][Uu][Tt])["']?) *$
                                          maxLength: 256
                                      optional:
                                        description: A run may skip this step.
                                        default: false
                                        type: boolean
                                    required:
                                      - name
                                  x-kubernetes-list-type: map
                                  x-kubernetes-list-map-keys:
                                    - name
                                  description: The records to find, in order.
                              required:
                                - name
                                - within
                                - steps
                              x-kubernetes-validations:
                                - rule: size(self.steps) == 0 || !self.steps[0].optional && !self.steps[size(self.steps) - 1].optional
                                  message: neither the first step nor the last may be optional
                                  fieldPath: .steps
                            x-kubernetes-list-type: map
                            x-kubernetes-list-map-keys:
                              - name
                          maxRuns:
                            description: The most pattern runs that may be open for one key.
                            default: 100000
                            type: integer
                            minimum: 1
                            maximum: 1000000000
                      carts:
                        description: Prices shopping carts and joins them with products.
                        type: object
                        properties:
                          window:
                            description: The span of each weight total.
                            default: 1m
                            type: string
                            pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                            maxLength: 32
                            allOf:
                              - pattern: "[1-9]"
                          productWait:
                            description: How long, in event time, an item waits for its product.
                            default: 1m
                            type: string
                            pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                            maxLength: 32
                          maxWaiting:
                            description: The most items that may wait for one product.
                            default: 100000
                            type: integer
                            minimum: 1
                            maximum: 1000000000
                          rates:
                            type: object
                            properties:
                              fixed:
                                description: US dollars per unit, by country. Another country is a bad record.
                                type: object
                                additionalProperties:
                                  x-kubernetes-preserve-unknown-fields: true
                                  allOf:
                                    - minProperties: 1
                                      maxProperties: 0
                                      minItems: 1
                                      maxItems: 0
                                  not:
                                    enum:
                                      - true
                                      - false
                                  minimum: 0
                                  pattern: ^[+]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-9]+)?$
                                maxProperties: 1000
                              url:
                                description: 'A service that answers {"rate": …}. {country} and {time} are filled in.'
                                type: string
                                pattern: ^(http|https):\/\/[^/?#@\s]+([/?#]\S*)?$
                                maxLength: 2048
                              validity:
                                description: The period for which one answer holds.
                                default: 1m
                                type: string
                                pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                                maxLength: 32
                                allOf:
                                  - pattern: "[1-9]"
                              cacheSize:
                                description: The most answers that are kept.
                                default: 10000
                                type: integer
                                minimum: 1
                                maximum: 1000000000
                              timeout:
                                description: How long one request may take.
                                default: 5s
                                type: string
                                pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                                maxLength: 32
                                allOf:
                                  - pattern: "[1-9]"
                              concurrency:
                                description: The most requests under way at once.
                                default: 16
                                type: integer
                                minimum: 1
                                maximum: 1024
                            x-kubernetes-validations:
                              - rule: "!has(self.url) || self.url.contains('{country}')"
                                message: expected {country} in the URL
                                fieldPath: .url
                            oneOf:
                              - required:
                                  - fixed
                              - required:
                                  - url
                            description: Where exchange rates come from.
                        required:
                          - rates
                      feed:
                        description: Reads books and trades from an exchange's WebSocket.
                        type: object
                        properties:
                          url:
                            description: The exchange's public WebSocket.
                            default: wss://stream.crypto.com/exchange/v1/market
                            type: string
                            pattern: ^(ws|wss):\/\/[^/?#@\s]+([/?#]\S*)?$
                            maxLength: 2048
                          market:
                            description: The market's name, which is written in each book and is part of its Redis key.
                            default: crypto.com
                            type: string
                            minLength: 1
                            maxLength: 1024
                          depth:
                            description: The book depth to subscribe to.
                            default: 50
                            type: integer
                            minimum: 1
                            maximum: 10000
                          instruments:
                            minItems: 1
                            maxItems: 400
                            type: array
                            items:
                              type: object
                              properties:
                                name:
                                  type: string
                                  minLength: 1
                                  maxLength: 1024
                                  description: The exchange's name for it, such as BTCUSD-PERP.
                                contractId:
                                  x-kubernetes-int-or-string: true
                                  pattern: ^-?[0-9]{1,19}$
                                  description: The id written in its books and trades.
                              required:
                                - name
                                - contractId
                            x-kubernetes-list-type: map
                            x-kubernetes-list-map-keys:
                              - name
                            description: What to subscribe to.
                          silenceTimeout:
                            description: The job reconnects if the connection is silent this long.
                            default: 60s
                            type: string
                            pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                            maxLength: 32
                            allOf:
                              - pattern: "[1-9]"
                        required:
                          - instruments
                      custom:
                        description: Runs a pipeline of your own.
                        type: object
                        properties:
                          module:
                            type: string
                            minLength: 1
                            maxLength: 1024
                            description: The file or package whose default export is the pipeline.
                          options:
                            description: Handed to the pipeline.
                            x-kubernetes-preserve-unknown-fields: true
                        required:
                          - module
                      tasks:
                        description: The number of tasks in each repartitioned stage. If left out, the most partitions of any input.
                        type: integer
                        minimum: 1
                        maximum: 1024
                      time:
                        description: How event time moves.
                        default: {}
                        type: object
                        properties:
                          outOfOrderness:
                            description: How far the watermark stays behind a partition's highest time.
                            default: 2s
                            type: string
                            pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                            maxLength: 32
                          idleTimeout:
                            description: A caught-up partition that is silent this long stops holding time back.
                            default: 10s
                            type: string
                            pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                            maxLength: 32
                            allOf:
                              - pattern: "[1-9]"
                          followClock:
                            description: Once all partitions are idle, event time goes on at the wall clock's pace.
                            default: false
                            type: boolean
                          maxFuture:
                            description: A record that is more than this ahead of the wall clock is a bad record.
                            default: 1h
                            type: string
                            pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                            maxLength: 32
                          maxJump:
                            description: A record that is more than this ahead of both its partition's highest time and the next record is a bad record. No limit, if left out.
                            type: string
                            pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                            maxLength: 32
                            allOf:
                              - pattern: "[1-9]"
                          windowZone:
                            description: Windows of whole days or hours go by this zone's clocks. UTC, if left out.
                            type: string
                            maxLength: 64
                      onBadRecord:
                        description: "`reject` writes a bad record to the output `rejected`. `fail` stops the job at it."
                        default: reject
                        type: string
                        enum:
                          - reject
                          - fail
                      inputs:
                        description: The pipeline's inputs, by name. An input that is left out is empty.
                        default: {}
                        type: object
                        additionalProperties:
                          type: object
                          properties:
                            topic:
                              description: The topic to read. A file run needs none.
                              type: string
                              pattern: ^[A-Za-z0-9._-]+$
                              maxLength: 249
                            startFrom:
                              description: "Where a job without state starts: latest, earliest or a time."
                              default: latest
                              x-kubernetes-int-or-string: true
                              pattern: ^(earliest|latest|[0-9]{4}-[0-9]{2}-[0-9]{2}([T ][0-9:.]+(Z|[-+][0-9]{2}:[0-9]{2})?)?)$
                              minimum: 0
                            startFromGroup:
                              description: Start at this consumer group's offsets. `startFrom` applies to partitions that have none.
                              type: string
                              minLength: 1
                              maxLength: 1024
                            keyed:
                              description: Promises that all records of a key are in one partition, which saves repartitioning.
                              default: false
                              type: boolean
                            onMissing:
                              description: "If needed records have expired or were compacted away: `fail` (if left out) stops the job, and `skip` goes on and reports the gap."
                              type: string
                              enum:
                                - fail
                                - skip
                            skip:
                              description: Records to pass over, such as one that crashes the pipeline. They go to `rejected`.
                              minItems: 0
                              maxItems: 256
                              type: array
                              items:
                                type: object
                                properties:
                                  partition:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                    description: The record's partition. A file is partition 0.
                                  offset:
                                    type: integer
                                    minimum: 0
                                    maximum: 9007199254740991
                                    description: The record's offset, or its line in a file.
                                required:
                                  - partition
                                  - offset
                            format:
                              description: The records' format. `avro` and `protobuf` need `schemaRegistry`.
                              default: json
                              type: string
                              enum:
                                - json
                                - avro
                                - protobuf
                            recordsAt:
                              description: If an object wraps the records, the path to them, such as `result.trades`.
                              type: string
                              minLength: 1
                              maxLength: 1024
                            columns:
                              description: Names for the columns of a CSV file without a header, or for the items of records that are arrays.
                              minItems: 1
                              maxItems: 1024
                              type: array
                              items:
                                type: string
                                minLength: 1
                                maxLength: 1024
                            transform:
                              description: A module whose default export changes, splits or drops each record, before `rename`.
                              type: string
                              minLength: 1
                              maxLength: 1024
                            rename:
                              description: Maps a field of the pipeline to its name or path in your records. A list of names joins their values with spaces.
                              default: {}
                              type: object
                              additionalProperties:
                                x-kubernetes-preserve-unknown-fields: true
                              maxProperties: 256
                            values:
                              description: "For each field of the pipeline, maps the codes in your records to the pipeline's values, as in `side: {B: BID}`."
                              type: object
                              additionalProperties:
                                type: object
                                additionalProperties:
                                  x-kubernetes-preserve-unknown-fields: true
                                maxProperties: 10000
                              maxProperties: 256
                            defaults:
                              description: Values for fields that a record lacks.
                              default: {}
                              type: object
                              additionalProperties:
                                x-kubernetes-preserve-unknown-fields: true
                              maxProperties: 256
                            timestampUnit:
                              description: The unit of numeric times. Milliseconds, if left out. `auto` goes by each number's size. `excel` is a spreadsheet's count of days.
                              type: string
                              enum:
                                - s
                                - ms
                                - us
                                - ns
                                - auto
                                - excel
                            timeFormat:
                              description: How times are written, in Unicode date field symbols, such as `yyyyMMdd HHmmss`.
                              type: string
                              minLength: 1
                              maxLength: 1024
                            timeZone:
                              description: The zone of times written without an offset.
                              default: UTC
                              type: string
                              maxLength: 64
                            repeatedHour:
                              description: Which of the two is meant when daylight saving ends and a local time occurs twice.
                              type: string
                              enum:
                                - first
                                - second
                            dateOrder:
                              description: The order of day, month and year in a date such as 01/02/2024.
                              type: string
                              enum:
                                - dmy
                                - mdy
                                - ymd
                            decimalMark:
                              description: The decimal separator of numbers in a CSV or TSV file.
                              type: string
                              enum:
                                - point
                                - comma
                            encoding:
                              description: A file's encoding, if it is not UTF-8, UTF-16 or Windows-1252.
                              type: string
                              maxLength: 32
                            sort:
                              description: In a file run, take the records in order of time, so that none is late.
                              type: boolean
                        maxProperties: 32
                      outputs:
                        description: The pipeline's outputs, by name. An output that is left out is not written.
                        default: {}
                        type: object
                        additionalProperties:
                          type: object
                          properties:
                            topic:
                              description: The topic to write. It is created if it is missing.
                              type: string
                              pattern: ^[A-Za-z0-9._-]+$
                              maxLength: 249
                            format:
                              description: The records' format. `avro` and `protobuf` need `schemaRegistry`.
                              default: json
                              type: string
                              enum:
                                - json
                                - avro
                                - protobuf
                            schema:
                              description: "`registered` writes with the subject's latest schema, and registers nothing. `generated`, if left out."
                              type: string
                              enum:
                                - generated
                                - registered
                            partitions:
                              description: The partition count, should the topic have to be created.
                              type: integer
                              minimum: 1
                              maximum: 10000
                            redis:
                              description: Keep each key's newest record in Redis.
                              type: object
                              properties:
                                ttl:
                                  description: How long a Redis key remains after the job stops, or after the key's state is cleared.
                                  default: 60s
                                  type: string
                                  pattern: ^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$
                                  maxLength: 32
                                  allOf:
                                    - pattern: "[1-9]"
                            clickhouse:
                              description: Insert the records into ClickHouse.
                              type: object
                              properties:
                                table:
                                  description: The table, which is created if it is missing.
                                  type: string
                                  minLength: 1
                                  maxLength: 1024
                                columns:
                                  description: Maps a column's name to the path of the field that fills it. Other columns are matched by name.
                                  type: object
                                  additionalProperties:
                                    type: string
                                    minLength: 1
                                    maxLength: 1024
                                  maxProperties: 256
                            postgres:
                              description: Write the records to PostgreSQL.
                              type: object
                              properties:
                                table:
                                  description: The table, or schema.table. It is created if it is missing.
                                  type: string
                                  minLength: 1
                                  maxLength: 1024
                                mode:
                                  description: "`append` (if left out) writes a row for each record. `upsert` keeps a row for each key."
                                  type: string
                                  enum:
                                    - append
                                    - upsert
                                columns:
                                  description: Maps a column's name to the path of the field that fills it. Other columns are matched by name.
                                  type: object
                                  additionalProperties:
                                    type: string
                                    minLength: 1
                                    maxLength: 1024
                                  maxProperties: 256
                        maxProperties: 32
                    required:
                      - name
                    x-kubernetes-validations:
                      - rule: "[has(self.orderBook), has(self.ticker), has(self.ta), has(self.pairing), has(self.doors), has(self.carts), has(self.feed), has(self.custom)].exists_one(x, x)"
                        message: expected exactly one of orderBook, ticker, ta, pairing, doors, carts, feed, custom
                      - rule: '!has(self.orderBook) || self.inputs.all(name, name in ["orders"])'
                        message: "the inputs of orderBook are: orders"
                        fieldPath: .inputs
                      - rule: '!has(self.orderBook) || self.outputs.all(name, name in ["books","rejected","late"])'
                        message: "the outputs of orderBook are: books, rejected, late"
                        fieldPath: .outputs
                      - rule: '!has(self.ticker) || self.inputs.all(name, name in ["trades"])'
                        message: "the inputs of ticker are: trades"
                        fieldPath: .inputs
                      - rule: '!has(self.ticker) || self.outputs.all(name, name in ["tickers","rejected","late"])'
                        message: "the outputs of ticker are: tickers, rejected, late"
                        fieldPath: .outputs
                      - rule: '!has(self.ta) || self.inputs.all(name, name in ["trades","quotes","bars","status"])'
                        message: "the inputs of ta are: trades, quotes, bars, status"
                        fieldPath: .inputs
                      - rule: '!has(self.ta) || self.outputs.all(name, name in ["bars","signals","status","rejected","late"])'
                        message: "the outputs of ta are: bars, signals, status, rejected, late"
                        fieldPath: .outputs
                      - rule: '!has(self.pairing) || self.inputs.all(name, name in ["orders"])'
                        message: "the inputs of pairing are: orders"
                        fieldPath: .inputs
                      - rule: '!has(self.pairing) || self.outputs.all(name, name in ["trades","events","matches","rejected","late"])'
                        message: "the outputs of pairing are: trades, events, matches, rejected, late"
                        fieldPath: .outputs
                      - rule: '!has(self.doors) || self.inputs.all(name, name in ["events"])'
                        message: "the inputs of doors are: events"
                        fieldPath: .inputs
                      - rule: '!has(self.doors) || self.outputs.all(name, name in ["counts","totals","stats","matches","rejected","late"])'
                        message: "the outputs of doors are: counts, totals, stats, matches, rejected, late"
                        fieldPath: .outputs
                      - rule: '!has(self.carts) || self.inputs.all(name, name in ["carts","products"])'
                        message: "the inputs of carts are: carts, products"
                        fieldPath: .inputs
                      - rule: '!has(self.carts) || self.outputs.all(name, name in ["totals","items","unmatched","weights","rejected","late"])'
                        message: "the outputs of carts are: totals, items, unmatched, weights, rejected, late"
                        fieldPath: .outputs
                      - rule: "!has(self.feed) || self.inputs.all(name, name in [])"
                        message: "the inputs of feed are: none"
                        fieldPath: .inputs
                      - rule: '!has(self.feed) || self.outputs.all(name, name in ["books","trades","rejected","late"])'
                        message: "the outputs of feed are: books, trades, rejected, late"
                        fieldPath: .outputs
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - name
                  description: What the job computes.
              required:
                - pipelines
              description: What should run. The operator never writes it.
            status:
              type: object
              properties:
                phase:
                  description: Where the job is in its life.
                  type: string
                  enum:
                    - Pending
                    - Starting
                    - Running
                    - Upgrading
                    - RollingBack
                    - Suspended
                    - Failed
                message:
                  description: What it is doing or waiting for, in plain words.
                  type: string
                observedGeneration:
                  description: The generation that the operator last saw.
                  type: integer
                conditions:
                  description: "Ready: the present spec runs. RolledBack: an earlier one does, because the present one was refused or failed. Healthy: the diagnosis, as the dashboard gives it."
                  type: array
                  items:
                    type: object
                    properties:
                      type:
                        type: string
                        description: Ready, RolledBack, Healthy, Waiting, SinkStuck, IdleWorkers, RewindIgnored, OperatorFault, or a worker's warning such as MemoryLow.
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                        description: Whether it holds.
                      reason:
                        type: string
                        description: Why, in one word.
                      message:
                        type: string
                        description: Why, in plain words.
                      observedGeneration:
                        type: integer
                        description: The generation that it speaks of.
                      lastTransitionTime:
                        type: string
                        format: date-time
                        description: When `status` last changed.
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - observedGeneration
                      - lastTransitionTime
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                replicas:
                  description: Worker pods of the current deployment.
                  type: integer
                readyWorkers:
                  description: Those that are running their tasks.
                  type: integer
                workers:
                  description: Ready workers out of those wanted, such as 2/3.
                  type: string
                standbys:
                  description: The hot standbys, if `spec.standbys` asks for any.
                  type: object
                  properties:
                    wanted:
                      type: integer
                      description: For all workers together.
                    warm:
                      type: integer
                      description: Those that can take over without a restore.
                    behind:
                      description: How far the slowest warm one is behind, in milliseconds, as of `updateTime`.
                      type: integer
                    message:
                      description: Why some are not warm.
                      type: string
                  required:
                    - wanted
                    - warm
                verification:
                  description: The latest comparison by `upgrade.verify`. It holds no records.
                  type: object
                  properties:
                    deployment:
                      type: integer
                      description: The deployment of the new version.
                    phase:
                      type: string
                      enum:
                        - Starting
                        - Comparing
                        - Held
                        - Passed
                        - Reported
                        - Promoted
                        - Refused
                        - Superseded
                      description: How far it is, or how it ended.
                    startTime:
                      description: Since when all the new workers compare.
                      type: string
                      format: date-time
                    compared:
                      type: integer
                      description: Results of either version, a changed one counted once.
                    added:
                      type: integer
                      description: Results that only the new version has.
                    missing:
                      type: integer
                      description: Results that only the running version has.
                    changed:
                      type: integer
                      description: Results whose fields differ.
                    uncompared:
                      description: Outputs that cannot be compared, each with the reason.
                      type: array
                      items:
                        type: string
                    message:
                      description: Its finding, in plain words.
                      type: string
                  required:
                    - deployment
                    - phase
                    - compared
                    - added
                    - missing
                    - changed
                selector:
                  description: The label selector of the worker pods.
                  type: string
                taskCount:
                  description: The job's tasks. Workers beyond this number have nothing to do.
                  type: integer
                restarts:
                  description: How many failed workers were replaced.
                  type: integer
                lag:
                  description: Records not yet read. Small changes show within a minute.
                  type: integer
                checkpointAge:
                  description: A bound on the age of the stalest task's checkpoint, such as <20s or >5m.
                  type: string
                lastCheckpointTime:
                  description: The time of that checkpoint, as of `updateTime`.
                  type: string
                  format: date-time
                tasks:
                  description: The 256 tasks that are furthest behind, as of `updateTime`.
                  type: array
                  items:
                    type: object
                    properties:
                      id:
                        type: string
                        description: Its pipeline, group and index.
                      worker:
                        type: integer
                        description: The slot of the worker that runs it.
                      lag:
                        type: integer
                        description: Records not yet read.
                      recordsIn:
                        type: integer
                        description: Records read by this worker.
                      recordsOut:
                        type: integer
                        description: Records written by this worker.
                      watermark:
                        description: Its event time, in epoch milliseconds.
                        type: number
                      heldBy:
                        description: What holds its event time back.
                        type: string
                      checkpointAt:
                        description: The time of its newest checkpoint, in epoch milliseconds.
                        type: number
                    required:
                      - id
                      - worker
                      - lag
                      - recordsIn
                      - recordsOut
                lastSavepoint:
                  description: The newest completed savepoint.
                  type: object
                  properties:
                    phase:
                      type: string
                      enum:
                        - Pending
                        - InProgress
                        - Completed
                        - Failed
                      description: Completed and Failed are final.
                    path:
                      description: Where it is stored. `restoreFrom` takes this.
                      type: string
                    message:
                      description: Why it waits or failed.
                      type: string
                    trigger:
                      description: Why it was taken.
                      type: string
                      enum:
                        - request
                        - schedule
                        - upgrade
                        - suspension
                        - deletion
                    completionTime:
                      description: When it completed or failed.
                      type: string
                      format: date-time
                    jobUid:
                      description: The job that it was taken of.
                      type: string
                    dir:
                      description: That job's `checkpoints.dir`.
                      type: string
                  required:
                    - phase
                updateTime:
                  description: When this status was written. It is not written while nothing changes.
                  type: string
                  format: date-time
                history:
                  description: The latest deployments, oldest first.
                  type: array
                  items:
                    type: object
                    properties:
                      deployment:
                        type: integer
                        description: Its number.
                      time:
                        type: string
                        format: date-time
                        description: When it began.
                      cause:
                        type: string
                        enum:
                          - Start
                          - Upgrade
                          - Rescale
                          - Rewind
                          - Restart
                          - Resume
                          - Replan
                          - Rollback
                        description: Why.
                      generation:
                        type: integer
                        description: The generation of its spec.
                      image:
                        type: string
                        description: The worker image.
                      workers:
                        type: integer
                        description: The number of pods.
                      outcome:
                        type: string
                        enum:
                          - InProgress
                          - Completed
                          - Refused
                          - RolledBack
                          - Superseded
                          - Failed
                        description: Its end.
                      message:
                        description: In plain words.
                        type: string
                      savepoint:
                        description: The savepoint taken before it.
                        type: string
                      warm:
                        description: Its workers took over warm, and those before them ran on after that savepoint.
                        type: boolean
                    required:
                      - deployment
                      - time
                      - cause
                      - generation
                      - image
                      - workers
                      - outcome
                lifecycle:
                  description: The operator's record of its intent, from which another replica goes on.
                  type: object
                  properties:
                    deployments:
                      type: integer
                      description: The highest deployment number given out.
                    savepoints:
                      type: integer
                      description: How many savepoints were begun.
                    current:
                      description: What runs, or last ran.
                      type: object
                      properties:
                        number:
                          type: integer
                          description: Rises with each new set of pods.
                        cause:
                          type: string
                          enum:
                            - Start
                            - Upgrade
                            - Rescale
                            - Rewind
                            - Restart
                            - Resume
                            - Replan
                            - Rollback
                          description: Why it was made.
                        time:
                          type: string
                          format: date-time
                          description: When it was made, or took over.
                        generation:
                          type: integer
                          description: The generation that its spec came from.
                        spec:
                          type: string
                          description: That spec, as JSON.
                        image:
                          type: string
                          description: The worker image.
                        workers:
                          type: integer
                          description: The number of pods.
                        origin:
                          type: object
                          properties:
                            kind:
                              type: string
                              enum:
                                - empty
                                - savepoint
                                - rollback
                              description: The kind of source.
                            since:
                              type: integer
                              description: It takes effect in the first deployment from this number on that starts.
                            path:
                              description: The savepoint.
                              type: string
                            of:
                              description: The first deployment that is rolled back.
                              type: integer
                          required:
                            - kind
                            - since
                          description: Where the state comes from.
                        restored:
                          description: The last `restoreFrom` and `restoreNonce` that took effect.
                          type: string
                        failures:
                          description: Its failed attempts.
                          type: object
                          properties:
                            count:
                              type: integer
                              description: Failed attempts in a row.
                            time:
                              type: string
                              format: date-time
                              description: When the last one was seen.
                            slots:
                              type: array
                              items:
                                type: integer
                              description: The workers that failed in it.
                            message:
                              type: string
                              description: Why it failed.
                          required:
                            - count
                            - time
                            - slots
                            - message
                        note:
                          description: What was unusual about its start.
                          type: string
                      required:
                        - number
                        - cause
                        - time
                        - generation
                        - spec
                        - image
                        - workers
                        - origin
                    lastRan:
                      description: The last deployment of which a worker ran. Without one, the job has no state.
                      type: integer
                    lastHealthy:
                      description: The last deployment whose workers all ran.
                      type: integer
                    writtenOff:
                      description: The uids of pods whose failure has been counted.
                      type: array
                      items:
                        type: string
                    promoted:
                      description: The hot standbys that have been made workers.
                      type: array
                      items:
                        type: object
                        properties:
                          pod:
                            type: string
                            description: Its uid.
                          issuedAt:
                            type: number
                            description: When, in epoch milliseconds. It claims its slot with this rank.
                          replaces:
                            description: The uid of the worker's pod that had fallen silent.
                            type: string
                        required:
                          - pod
                          - issuedAt
                    standbyFailures:
                      description: The failures of hot standbys, which delay their replacement.
                      type: object
                      properties:
                        deployment:
                          type: integer
                          description: Whose standbys they were.
                        count:
                          type: integer
                          description: Failures in a row.
                        time:
                          type: string
                          format: date-time
                          description: When the last one was seen.
                        message:
                          type: string
                          description: Why it failed.
                      required:
                        - deployment
                        - count
                        - time
                        - message
                    stopping:
                      description: When a suspension or deletion began.
                      type: string
                      format: date-time
                    stopped:
                      description: Set while no workers should run.
                      type: object
                      properties:
                        state:
                          type: string
                          enum:
                            - Suspended
                            - Failed
                            - Deleted
                          description: Why no workers run.
                        reason:
                          type: string
                          description: In one word.
                        message:
                          type: string
                          description: In plain words.
                        generation:
                          type: integer
                          description: A failed job is tried again when the generation changes.
                        time:
                          type: string
                          format: date-time
                          description: Since when.
                        savepoint:
                          description: The savepoint taken as they stopped.
                          type: string
                      required:
                        - state
                        - reason
                        - message
                        - generation
                        - time
                    upgrade:
                      description: The change under way.
                      type: object
                      properties:
                        target:
                          type: object
                          properties:
                            number:
                              type: integer
                              description: Rises with each new set of pods.
                            cause:
                              type: string
                              enum:
                                - Start
                                - Upgrade
                                - Rescale
                                - Rewind
                                - Restart
                                - Resume
                                - Replan
                                - Rollback
                              description: Why it was made.
                            time:
                              type: string
                              format: date-time
                              description: When it was made, or took over.
                            generation:
                              type: integer
                              description: The generation that its spec came from.
                            spec:
                              type: string
                              description: That spec, as JSON.
                            image:
                              type: string
                              description: The worker image.
                            workers:
                              type: integer
                              description: The number of pods.
                            origin:
                              type: object
                              properties:
                                kind:
                                  type: string
                                  enum:
                                    - empty
                                    - savepoint
                                    - rollback
                                  description: The kind of source.
                                since:
                                  type: integer
                                  description: It takes effect in the first deployment from this number on that starts.
                                path:
                                  description: The savepoint.
                                  type: string
                                of:
                                  description: The first deployment that is rolled back.
                                  type: integer
                              required:
                                - kind
                                - since
                              description: Where the state comes from.
                            restored:
                              description: The last `restoreFrom` and `restoreNonce` that took effect.
                              type: string
                            failures:
                              description: Its failed attempts.
                              type: object
                              properties:
                                count:
                                  type: integer
                                  description: Failed attempts in a row.
                                time:
                                  type: string
                                  format: date-time
                                  description: When the last one was seen.
                                slots:
                                  type: array
                                  items:
                                    type: integer
                                  description: The workers that failed in it.
                                message:
                                  type: string
                                  description: Why it failed.
                              required:
                                - count
                                - time
                                - slots
                                - message
                            note:
                              description: What was unusual about its start.
                              type: string
                          required:
                            - number
                            - cause
                            - time
                            - generation
                            - spec
                            - image
                            - workers
                            - origin
                          description: What is to take over.
                        wanted:
                          type: string
                          description: A digest of what was asked for. Another one supersedes this upgrade.
                        verifying:
                          description: Set until `upgrade.verify` lets it go ahead.
                          type: object
                          properties:
                            since:
                              description: Since when all the new workers compare.
                              type: string
                              format: date-time
                            pods:
                              description: A digest of their pods.
                              type: string
                            held:
                              description: It waits to be promoted.
                              type: boolean
                        checked:
                          description: When the new workers had passed their checks.
                          type: string
                          format: date-time
                        handover:
                          description: The attempt to switch without a pause.
                          type: object
                          properties:
                            step:
                              type: string
                              enum:
                                - Pinning
                                - Saving
                                - Following
                                - Halting
                                - GivenUp
                              description: How far it is.
                            time:
                              type: string
                              format: date-time
                              description: When that step began.
                            pods:
                              type: string
                              description: A digest of the old and the new pods.
                            savepoint:
                              description: The savepoint that the new workers follow from.
                              type: string
                            why:
                              description: Why it was given up.
                              type: string
                          required:
                            - step
                            - time
                            - pods
                        failedTrial:
                          description: For an automatic rollback, why the current version failed its trial.
                          type: object
                          properties:
                            reason:
                              type: string
                              description: In one word.
                            message:
                              type: string
                              description: In plain words.
                          required:
                            - reason
                            - message
                      required:
                        - target
                        - wanted
                    previous:
                      description: What a rollback returns to.
                      type: object
                      properties:
                        number:
                          type: integer
                          description: Rises with each new set of pods.
                        cause:
                          type: string
                          enum:
                            - Start
                            - Upgrade
                            - Rescale
                            - Rewind
                            - Restart
                            - Resume
                            - Replan
                            - Rollback
                          description: Why it was made.
                        time:
                          type: string
                          format: date-time
                          description: When it was made, or took over.
                        generation:
                          type: integer
                          description: The generation that its spec came from.
                        spec:
                          type: string
                          description: That spec, as JSON.
                        image:
                          type: string
                          description: The worker image.
                        workers:
                          type: integer
                          description: The number of pods.
                        origin:
                          type: object
                          properties:
                            kind:
                              type: string
                              enum:
                                - empty
                                - savepoint
                                - rollback
                              description: The kind of source.
                            since:
                              type: integer
                              description: It takes effect in the first deployment from this number on that starts.
                            path:
                              description: The savepoint.
                              type: string
                            of:
                              description: The first deployment that is rolled back.
                              type: integer
                          required:
                            - kind
                            - since
                          description: Where the state comes from.
                        restored:
                          description: The last `restoreFrom` and `restoreNonce` that took effect.
                          type: string
                        failures:
                          description: Its failed attempts.
                          type: object
                          properties:
                            count:
                              type: integer
                              description: Failed attempts in a row.
                            time:
                              type: string
                              format: date-time
                              description: When the last one was seen.
                            slots:
                              type: array
                              items:
                                type: integer
                              description: The workers that failed in it.
                            message:
                              type: string
                              description: Why it failed.
                          required:
                            - count
                            - time
                            - slots
                            - message
                        note:
                          description: What was unusual about its start.
                          type: string
                      required:
                        - number
                        - cause
                        - time
                        - generation
                        - spec
                        - image
                        - workers
                        - origin
                    trial:
                      description: "Set while a new version is watched: when it took over."
                      type: string
                      format: date-time
                    waitingSince:
                      description: Since when the version on trial has waited for something, without a break.
                      type: string
                      format: date-time
                    restores:
                      description: Digests of each `restoreFrom` with its `restoreNonce`, oldest first.
                      type: array
                      items:
                        type: string
                    rejected:
                      description: The spec that was refused or rolled back.
                      type: object
                      properties:
                        digest:
                          type: string
                          description: Of the spec, which is not tried again.
                        workers:
                          description: The number of workers that was asked for with it.
                          type: integer
                        reason:
                          type: string
                          description: In one word.
                        message:
                          type: string
                          description: In plain words.
                      required:
                        - digest
                        - reason
                        - message
                    savepoint:
                      description: The savepoint under way.
                      type: object
                      properties:
                        id:
                          type: string
                          description: Names its folder.
                        trigger:
                          type: string
                          enum:
                            - request
                            - schedule
                            - upgrade
                            - suspension
                            - deletion
                          description: Why it is taken.
                        request:
                          description: The uid of the Savepoint resource that asked for it.
                          type: string
                        step:
                          type: string
                          enum:
                            - Pausing
                            - Capturing
                            - Storing
                          description: How far it is.
                        time:
                          type: string
                          format: date-time
                          description: When it began.
                        pods:
                          type: string
                          description: A digest of the pods that take it.
                        goesOn:
                          description: The new workers will follow the journal, so input goes on once it is captured.
                          type: boolean
                        drainTo:
                          description: For a drain, where each pipeline's time moves to.
                          type: object
                          additionalProperties:
                            type: number
                      required:
                        - id
                        - trigger
                        - step
                        - time
                        - pods
                    unrecorded:
                      description: Outcomes that no Savepoint resource shows yet.
                      type: array
                      items:
                        type: object
                        properties:
                          id:
                            type: string
                            description: The savepoint's id.
                          request:
                            description: The uid of the resource that asked for it.
                            type: string
                          status:
                            type: object
                            properties:
                              phase:
                                type: string
                                enum:
                                  - Pending
                                  - InProgress
                                  - Completed
                                  - Failed
                                description: Completed and Failed are final.
                              path:
                                description: Where it is stored. `restoreFrom` takes this.
                                type: string
                              message:
                                description: Why it waits or failed.
                                type: string
                              trigger:
                                description: Why it was taken.
                                type: string
                                enum:
                                  - request
                                  - schedule
                                  - upgrade
                                  - suspension
                                  - deletion
                              completionTime:
                                description: When it completed or failed.
                                type: string
                                format: date-time
                              jobUid:
                                description: The job that it was taken of.
                                type: string
                              dir:
                                description: That job's `checkpoints.dir`.
                                type: string
                            required:
                              - phase
                            description: Its outcome.
                        required:
                          - id
                          - status
                    lastScheduled:
                      description: When `savepoints.schedule` was set, or last came due.
                      type: string
                      format: date-time
                    discard:
                      description: Expired savepoints that are being deleted.
                      type: object
                      properties:
                        paths:
                          type: array
                          items:
                            type: string
                          description: The savepoints.
                        time:
                          type: string
                          format: date-time
                          description: When this attempt began.
                        failed:
                          description: The attempt failed, and is repeated later.
                          type: boolean
                        done:
                          description: The data is gone, and the records are next.
                          type: boolean
                      required:
                        - paths
                        - time
                    cleanedUp:
                      description: The cleanup of a deleted job has ended.
                      type: boolean
                    autoscaled:
                      description: The number of workers that autoscaling chose.
                      type: integer
                    warnings:
                      description: Workers' warnings of things that happened, which outlast their pods.
                      type: array
                      items:
                        type: object
                        properties:
                          condition:
                            type: string
                            description: The type of its condition.
                          reason:
                            type: string
                            description: In one word.
                          message:
                            type: string
                            description: In plain words.
                          deployment:
                            type: integer
                            description: The last deployment that it was shown for.
                        required:
                          - condition
                          - reason
                          - message
                          - deployment
                    handled:
                      description: The annotation values that were acted on.
                      type: object
                      additionalProperties:
                        type: string
                  required:
                    - deployments
                    - savepoints
              description: What does run.
