package sql;

import java.time.LocalDateTime;
import java.time.ZoneOffset;
import java.util.Properties;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.table.annotation.DataTypeHint;
import org.apache.flink.table.api.Schema;
import org.apache.flink.table.api.TableDescriptor;
import org.apache.flink.table.api.bridge.java.StreamTableEnvironment;
import org.apache.flink.table.functions.ScalarFunction;
import shared.Settings;

/** Runs one Nexmark query in Flink SQL, with its job manager and task manager in this process. */
public final class Main {
  public static void main(String[] arguments) throws Exception {
    Settings settings = new Settings(arguments);
    Configuration options = Configuration.fromMap(settings.flink());
    options.setString("table.local-time-zone", "UTC");
    // Windows are aggregated before the shuffle. Mini-batches are for updating results, which no query here has.
    options.setString("table.optimizer.agg-phase-strategy", "TWO_PHASE");
    var tables = StreamTableEnvironment.create(StreamExecutionEnvironment.createLocalEnvironment(1, options));
    tables.createTemporarySystemFunction("millis", Millis.class);
    tables.createTemporaryTable("events", events(settings));
    for (String kind : new String[] {"person", "auction", "bid"}) {
      tables.executeSql("CREATE TEMPORARY VIEW %1$s AS SELECT e.%1$s.*, ts FROM events e WHERE e.%1$s IS NOT NULL".formatted(kind));
    }
    String topic = settings.text("out.out");
    var results = kafka(settings, topic, Settings.producer())
        .option("json.encode.decimal-as-plain-number", "true")
        .option("sink.delivery-guarantee", "exactly-once")
        .option("sink.transactional-id-prefix", topic);
    tables.sqlQuery(Queries.of(settings.text("title"))).executeInsert(results.build()).await();
  }

  private static TableDescriptor events(Settings settings) {
    Schema schema = Schema.newBuilder()
        .column("person", "ROW<id BIGINT, name STRING, city STRING, state STRING, `dateTime` BIGINT>")
        .column("auction", "ROW<id BIGINT, seller BIGINT, category BIGINT, expires BIGINT, `dateTime` BIGINT>")
        .column("bid", "ROW<auction BIGINT, bidder BIGINT, price BIGINT, channel STRING, `dateTime` BIGINT>")
        .columnByExpression("ts", "TO_TIMESTAMP_LTZ(CASE WHEN bid IS NOT NULL THEN bid.`dateTime` "
            + "WHEN auction IS NOT NULL THEN auction.`dateTime` ELSE person.`dateTime` END, 3)")
        .watermark("ts", "ts - INTERVAL '" + settings.number("outOfOrdernessMs") / 1000 + "' SECOND")
        .build();
    return kafka(settings, settings.text("in.events"), Settings.consumer())
        .schema(schema)
        .option("properties.group.id", settings.text("name"))
        .option("scan.startup.mode", "earliest-offset")
        .build();
  }

  private static TableDescriptor.Builder kafka(Settings settings, String topic, Properties client) {
    var table = TableDescriptor.forConnector("kafka")
        .format("json")
        .option("topic", topic)
        .option("properties.bootstrap.servers", settings.text("brokers"));
    client.forEach((name, value) -> table.option("properties." + name, (String) value));
    return table;
  }

  /** A window's bound in epoch milliseconds, for which Flink has no function. */
  public static final class Millis extends ScalarFunction {
    public long eval(@DataTypeHint("TIMESTAMP(3)") LocalDateTime time) {
      return time.toInstant(ZoneOffset.UTC).toEpochMilli();
    }
  }
}
