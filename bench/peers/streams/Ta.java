package streams;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.processor.PunctuationType;
import org.apache.kafka.streams.processor.api.ContextualProcessor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;
import shared.MarketEvent;
import shared.Second;
import shared.Series;
import shared.TaWriter;

/** The ta pipeline's 1 s series. A second closes once stream time is past it by the allowed disorder. */
final class Ta extends ContextualProcessor<byte[], MarketEvent, byte[], byte[]> {
  private final long outOfOrdernessMs;
  /** By the second's end, then by symbol. */
  private KeyValueStore<byte[], Second> seconds;
  private KeyValueStore<byte[], Series> allSeries;
  private TaWriter writer;
  private long closedUntil;

  Ta(long outOfOrdernessMs) {
    this.outOfOrdernessMs = outOfOrdernessMs;
  }

  @Override
  public void init(ProcessorContext<byte[], byte[]> context) {
    super.init(context);
    seconds = context.getStateStore("seconds");
    allSeries = context.getStateStore("series");
    context.schedule(Duration.ofMillis(10), PunctuationType.STREAM_TIME, time -> {
      try {
        closeUntil((time - outOfOrdernessMs) / 1000 * 1000);
      } catch (IOException error) {
        throw new UncheckedIOException(error);
      }
    });
  }

  @Override
  public void process(Record<byte[], MarketEvent> record) {
    MarketEvent event = record.value();
    if (event.secondEnd() <= closedUntil) return;
    byte[] key = keyOf(event.secondEnd(), event.symbol);
    Second second = seconds.get(key);
    if (second == null) second = new Second();
    second.add(event);
    seconds.put(key, second);
  }

  private void closeUntil(long time) throws IOException {
    if (time <= closedUntil) return;
    if (writer == null) writer = new TaWriter();
    List<KeyValue<byte[], Second>> due = new ArrayList<>();
    try (var range = seconds.range(keyOf(closedUntil + 1, ""), keyOf(time + 1, ""))) {
      range.forEachRemaining(due::add);
    }
    for (var entry : due) {
      close(ByteBuffer.wrap(entry.key).getLong(), Arrays.copyOfRange(entry.key, 8, entry.key.length), entry.value);
      seconds.put(entry.key, null);
    }
    closedUntil = time;
  }

  private void close(long end, byte[] key, Second second) throws IOException {
    Series series = allSeries.get(key);
    if (series == null) series = new Series();
    if (series.add(second, end)) {
      String symbol = new String(key, UTF_8);
      context().forward(new Record<>(key, writer.bar(symbol, end, second, series), end), "bars");
      context().forward(new Record<>(key, writer.signals(symbol, end, series), end), "signals");
    }
    allSeries.put(key, series);
  }

  private static byte[] keyOf(long end, String symbol) {
    byte[] text = symbol.getBytes(UTF_8);
    return ByteBuffer.allocate(8 + text.length).putLong(end).put(text).array();
  }
}
