# Runs beside a Flink job whose topics, subjects, tables and Secret exist. docs/guides/switch-over.md has the steps.
# At the switch, take "shadow." and "shadow_" out of the outputs.
apiVersion: streamjob.dev/v1
kind: StreamJob
metadata:
  name: ta
spec:
  onRecreate: resume
  # A rollback of the switch would write to the shadow topics again.
  upgrade: { rollback: false }
  restart: { unlimited: true, delay: 1s, maxDelay: 1m }
  kafka:
    brokers: [kafka:9092]
    compression: gzip # one that the topics' readers know
  schemaRegistry:
    url: http://registry:8081
  clickhouse:
    url: http://clickhouse:8123
    secretName: clickhouse-auth
    secretKeys: { password: torghut_password }
  checkpoints:
    dir: s3://streamjob/checkpoints
    s3: { endpoint: "http://minio:9000", pathStyle: true, secretName: s3 }
  podTemplate:
    envFrom:
      - configMapRef: { name: ta-settings }
  pipelines:
    - name: ta
      ta:
        session: { timeZone: America/New_York, start: "09:30" }
      inputs:
        trades: { topic: trades, startFromGroup: flink-ta, keyed: true }
        quotes: { topic: quotes, startFromGroup: flink-ta, keyed: true }
        bars: { topic: bars, startFromGroup: flink-ta, keyed: true }
      outputs:
        bars:
          topic: shadow.ta.bars.1s
          format: avro
          schema: registered
          clickhouse: { table: shadow_ta_microbars }
        signals:
          topic: shadow.ta.signals
          format: avro
          schema: registered
          clickhouse:
            table: shadow_ta_signals
            columns: { macd: macd.macd, ema12: ema.ema12, ema26: ema.ema26 }
