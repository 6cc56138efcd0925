package shared;

import java.io.Serializable;
import java.util.HashMap;
import java.util.Map;
import java.util.Properties;

/** A job's arguments, each as name=value. */
public final class Settings implements Serializable {
  private final Map<String, String> values = new HashMap<>();

  public Settings(String[] arguments) {
    for (String argument : arguments) {
      String[] parts = argument.split("=", 2);
      values.put(parts[0], parts[1]);
    }
  }

  public String text(String name) {
    if (!values.containsKey(name)) throw new IllegalArgumentException(name + "=... is missing");
    return values.get(name);
  }

  public long number(String name) {
    return Long.parseLong(text(name));
  }

  /** The configuration of every Flink job. */
  public Map<String, String> flink() {
    return Map.ofEntries(
        Map.entry("pipeline.object-reuse", "true"),
        // Fails the job if any type would fall back to Kryo, which is slow.
        Map.entry("pipeline.generic-types", "false"),
        Map.entry("pipeline.auto-watermark-interval", "50 ms"),
        Map.entry("state.backend.type", "hashmap"),
        Map.entry("execution.checkpointing.mode", "EXACTLY_ONCE"),
        Map.entry("execution.checkpointing.interval", text("checkpointMs") + " ms"),
        Map.entry("execution.checkpointing.dir", "file://" + text("folder") + "/checkpoints"),
        Map.entry("io.tmp.dirs", text("folder")),
        Map.entry("restart-strategy.type", "none"),
        Map.entry("jobmanager.bind-host", "127.0.0.1"),
        Map.entry("taskmanager.bind-host", "127.0.0.1"),
        Map.entry("rest.bind-address", "127.0.0.1"));
  }

  /** Larger polls than the client's default, which costs less CPU for each record. */
  public static Properties consumer() {
    Properties settings = new Properties();
    settings.put("isolation.level", "read_committed");
    settings.put("max.poll.records", "5000");
    settings.put("receive.buffer.bytes", "-1");
    return settings;
  }

  /** StreamJob's codec, and batches of about its size. */
  public static Properties producer() {
    Properties settings = new Properties();
    settings.put("compression.type", "lz4");
    settings.put("batch.size", "262144");
    settings.put("linger.ms", "50");
    settings.put("transaction.timeout.ms", "60000");
    return settings;
  }
}
