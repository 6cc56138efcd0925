package flink;

import org.apache.flink.configuration.Configuration;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import shared.Settings;

/** Runs one job, with its job manager and task manager in this process. */
public final class Main {
  public static void main(String[] arguments) throws Exception {
    Settings settings = new Settings(arguments);
    var env = StreamExecutionEnvironment.createLocalEnvironment(1, Configuration.fromMap(settings.flink()));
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
