package flink;

import java.util.Map;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import shared.Settings;

/** Runs one job, with its job manager and task manager in this process. */
public final class Main {
  public static void main(String[] arguments) throws Exception {
    Settings settings = new Settings(arguments);
    Map<String, String> options = Map.ofEntries(
        Map.entry("pipeline.object-reuse", "true"),
        // Fails the job if any type would fall back to Kryo, which is slow.
        Map.entry("pipeline.generic-types", "false"),
        Map.entry("pipeline.auto-watermark-interval", "50 ms"),
        Map.entry("state.backend.type", "hashmap"),
        Map.entry("execution.checkpointing.mode", "EXACTLY_ONCE"),
        Map.entry("execution.checkpointing.interval", settings.text("checkpointMs") + " ms"),
        Map.entry("execution.checkpointing.dir", "file://" + settings.text("folder") + "/checkpoints"),
        Map.entry("io.tmp.dirs", settings.text("folder")),
        Map.entry("restart-strategy.type", "none"),
        Map.entry("jobmanager.bind-host", "127.0.0.1"),
        Map.entry("taskmanager.bind-host", "127.0.0.1"),
        Map.entry("rest.bind-address", "127.0.0.1"));
    var env = StreamExecutionEnvironment.createLocalEnvironment(1, Configuration.fromMap(options));
    Topics topics = new Topics(env, settings);
    switch (settings.text("pipeline")) {
      case "orderBook" -> OrderBook.define(topics, settings);
      case "ticker" -> Ticker.define(topics);
      case "ta" -> Ta.define(topics);
      case "doors" -> Doors.define(topics);
      default -> throw new IllegalArgumentException("there is no job for " + settings.text("pipeline"));
    }
    env.execute(settings.text("name"));
  }
}
