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
