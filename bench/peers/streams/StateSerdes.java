package streams;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.function.BiConsumer;
import java.util.function.Supplier;
import org.apache.kafka.common.serialization.Serde;
import org.apache.kafka.common.serialization.Serdes;
import shared.Quote;
import shared.RollingSums;
import shared.Second;
import shared.Series;

/** Stores hold bytes, so each access costs a conversion. These are plain binary, to keep that cost low. */
final class StateSerdes {
  static final Serde<Second> SECOND = serde(Second::new, StateSerdes::move);
  static final Serde<Series> SERIES = serde(Series::new, StateSerdes::move);

  /** Writes the given value or reads one, so that one list of fields serves both ways. */
  private record Wire(ByteBuffer buffer, boolean writing) {
    long move(long value) {
      if (!writing) return buffer.getLong();
      buffer.putLong(value);
      return value;
    }

    double move(double value) {
      return Double.longBitsToDouble(move(Double.doubleToRawLongBits(value)));
    }

    boolean move(boolean value) {
      if (!writing) return buffer.get() != 0;
      buffer.put((byte) (value ? 1 : 0));
      return value;
    }
  }

  private static <T> Serde<T> serde(Supplier<T> empty, BiConsumer<T, Wire> fields) {
    // There is one stream thread.
    ByteBuffer scratch = ByteBuffer.allocate(16_384);
    return Serdes.serdeFrom(
        (topic, value) -> {
          if (value == null) return null;
          fields.accept(value, new Wire(scratch.clear(), true));
          return Arrays.copyOf(scratch.array(), scratch.position());
        },
        (topic, bytes) -> {
          if (bytes == null) return null;
          T value = empty.get();
          fields.accept(value, new Wire(ByteBuffer.wrap(bytes), false));
          return value;
        });
  }

  private static void move(Second second, Wire wire) {
    second.count = wire.move(second.count);
    second.firstNanos = wire.move(second.firstNanos);
    second.lastNanos = wire.move(second.lastNanos);
    second.open = wire.move(second.open);
    second.high = wire.move(second.high);
    second.low = wire.move(second.low);
    second.close = wire.move(second.close);
    second.volume = wire.move(second.volume);
    second.turnover = wire.move(second.turnover);
    move(second.quote, wire);
  }

  private static void move(Series series, Wire wire) {
    series.seq = wire.move(series.seq);
    for (int at = 0; at < series.closes.length; at++) series.closes[at] = wire.move(series.closes[at]);
    series.ema12 = wire.move(series.ema12);
    series.ema26 = wire.move(series.ema26);
    series.signal = wire.move(series.signal);
    series.gain = wire.move(series.gain);
    series.loss = wire.move(series.loss);
    series.sessionDay = wire.move(series.sessionDay);
    series.sessionVolume = wire.move(series.sessionVolume);
    series.sessionTurnover = wire.move(series.sessionTurnover);
    move(series.traded, wire);
    move(series.returns, wire);
    move(series.quote, wire);
  }

  private static void move(Quote quote, Wire wire) {
    quote.nanos = wire.move(quote.nanos);
    quote.bidPrice = wire.move(quote.bidPrice);
    quote.bidSize = wire.move(quote.bidSize);
    quote.askPrice = wire.move(quote.askPrice);
    quote.askSize = wire.move(quote.askSize);
  }

  private static void move(RollingSums sums, Wire wire) {
    sums.first = wire.move(sums.first);
    sums.second = wire.move(sums.second);
    sums.count = (int) wire.move(sums.count);
    sums.newest = wire.move(sums.newest);
    for (int at = 0; at < sums.filled.length; at++) {
      sums.filled[at] = wire.move(sums.filled[at]);
      if (!sums.filled[at]) continue;
      sums.firsts[at] = wire.move(sums.firsts[at]);
      sums.seconds[at] = wire.move(sums.seconds[at]);
    }
  }
}
