package streams;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.Properties;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.apache.kafka.common.serialization.Serde;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.AutoOffsetReset;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsConfig;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.errors.StreamsUncaughtExceptionHandler.StreamThreadExceptionResponse;
import org.apache.kafka.streams.state.StoreBuilder;
import org.apache.kafka.streams.state.Stores;
import shared.JsonReader;
import shared.MarketEvent;
import shared.Settings;

/** Runs the ta job on one stream thread. Its inputs are partitioned by symbol, so nothing is repartitioned. */
public final class Main {
  public static void main(String[] arguments) {
    Settings settings = new Settings(arguments);
    Topology topology = new Topology()
        .addSource(AutoOffsetReset.earliest(), "events", (record, time) -> ((MarketEvent) record.value()).millis(),
            new ByteArrayDeserializer(), (topic, json) -> parse(json),
            settings.text("in.trades"), settings.text("in.quotes"))
        .addProcessor("ta", () -> new Ta(settings.number("outOfOrdernessMs")), "events")
        .addStateStore(store("seconds", StateSerdes.SECOND), "ta")
        .addStateStore(store("series", StateSerdes.SERIES), "ta");
    for (String output : new String[] {"bars", "signals"}) {
      topology.addSink(output, settings.text("out." + output), new ByteArraySerializer(), new ByteArraySerializer(), "ta");
    }

    Properties config = new Properties();
    Settings.consumer().forEach((name, value) -> config.put(StreamsConfig.consumerPrefix((String) name), value));
    Settings.producer().forEach((name, value) -> config.put(StreamsConfig.producerPrefix((String) name), value));
    config.put("application.id", settings.text("name"));
    config.put("bootstrap.servers", settings.text("brokers"));
    config.put("state.dir", settings.text("folder") + "/checkpoints");
    config.put("processing.guarantee", "exactly_once_v2");
    config.put("commit.interval.ms", "100");
    // The default of 1,000 pauses and resumes partitions all the time in a backlog.
    config.put("buffered.records.per.partition", "20000");
    // Stream time is the highest of both inputs, so it must wait for the slower one, or drop its records.
    config.put("max.task.idle.ms", "1000");
    KafkaStreams streams = new KafkaStreams(topology, config);
    streams.setUncaughtExceptionHandler(error -> {
      error.printStackTrace();
      Runtime.getRuntime().halt(1);
      return StreamThreadExceptionResponse.SHUTDOWN_CLIENT;
    });
    streams.start();
  }

  /** On the heap, with the cache that limits the changelog to one record for each key and commit. */
  private static StoreBuilder<?> store(String name, Serde<?> values) {
    return Stores.keyValueStoreBuilder(Stores.inMemoryKeyValueStore(name), Serdes.ByteArray(), values)
        .withCachingEnabled();
  }

  private static MarketEvent parse(byte[] json) {
    try {
      MarketEvent event = new MarketEvent();
      JsonReader.read(json, event);
      return event;
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }
}
