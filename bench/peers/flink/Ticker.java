package flink;

import com.fasterxml.jackson.core.JsonParser;
import java.io.IOException;
import java.math.BigDecimal;
import org.apache.flink.api.common.eventtime.SerializableTimestampAssigner;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.streaming.api.functions.KeyedProcessFunction;
import org.apache.flink.util.Collector;
import shared.JsonReader;
import shared.JsonWriter;

/** The ticker pipeline: a bucket for each second in place of 86,400 sliding windows, at O(1) for each. */
public final class Ticker extends KeyedProcessFunction<Long, Ticker.Trade, Message> {
  private static final long SLIDE_MS = 1000;
  private static final long WINDOW_MS = 86_400_000;

  private transient Buckets<Bucket> buckets;
  private transient ValueState<Day> days;
  private transient JsonWriter json;

  static void define(Topics topics) {
    SerializableTimestampAssigner<Trade> time = (trade, kafkaTime) -> trade.timestamp;
    var trades = topics.settings().text("avro").equals("true")
        ? topics.read(new AvroTrades(), time, "trades")
        : topics.read(Trade.class, time, "trades");
    topics.write(trades.keyBy(trade -> trade.contractId).process(new Ticker()), "tickers");
  }

  @Override
  public void open(OpenContext context) throws IOException {
    buckets = new Buckets<>(getRuntimeContext(), Bucket.class, SLIDE_MS);
    days = getRuntimeContext().getState(new ValueStateDescriptor<>("days", Day.class));
    json = new JsonWriter();
  }

  @Override
  public void processElement(Trade trade, Context context, Collector<Message> out) throws Exception {
    Bucket bucket = buckets.at(trade.timestamp, context.timerService());
    if (bucket != null) bucket.add(trade);
  }

  @Override
  public void onTimer(long time, OnTimerContext context, Collector<Message> out) throws Exception {
    long end = time + 1;
    Day day = days.value();
    if (day == null) days.update(day = new Day());
    Bucket bucket = buckets.close(end);
    if (bucket != null) day.add(bucket, end + WINDOW_MS);
    day.dropUntil(end);
    json.begin().put("contractId", context.getCurrentKey().longValue()).put("timestamp", end);
    json.put("open", day.opens.firstDecimal()).put("high", day.highs.firstDecimal());
    json.put("low", day.lows.firstDecimal()).put("lastPrice", day.lastPrice);
    out.collect(Message.of(context.getCurrentKey(), json.put("volume", day.volume).put("count", day.count).bytes()));
    if (day.count > 0) context.timerService().registerEventTimeTimer(day.opens.firstNumber() - 1);
    else days.clear();
  }

  public static final class Trade implements JsonReader.Fields {
    public long contractId;
    public BigDecimal price;
    public BigDecimal volume;
    public long timestamp;

    @Override
    public void read(String name, JsonParser value) throws IOException {
      switch (name) {
        case "contractId" -> contractId = value.getLongValue();
        case "price" -> price = JsonReader.decimal(value);
        case "volume" -> volume = JsonReader.decimal(value);
        case "timestamp" -> timestamp = value.getLongValue();
        default -> {}
      }
    }
  }

  public static final class Bucket {
    public long count;
    public long firstTime;
    public long lastTime;
    public BigDecimal open;
    public BigDecimal high;
    public BigDecimal low;
    public BigDecimal close;
    public BigDecimal volume = BigDecimal.ZERO;

    void add(Trade trade) {
      boolean first = count++ == 0;
      if (first || trade.timestamp < firstTime) {
        firstTime = trade.timestamp;
        open = trade.price;
      }
      if (trade.timestamp >= lastTime) {
        lastTime = trade.timestamp;
        close = trade.price;
      }
      high = first ? trade.price : high.max(trade.price);
      low = first ? trade.price : low.min(trade.price);
      volume = volume.add(trade.volume);
    }
  }

  public static final class Day {
    /** For each bucket, when it leaves and its first price. */
    public Rows opens = new Rows();
    /** For each bucket, its count and its volume. */
    public Rows amounts = new Rows();
    /** The prices that are the extreme or may yet be, each with when it leaves. */
    public Rows highs = new Rows();
    public Rows lows = new Rows();
    public BigDecimal lastPrice;
    public BigDecimal volume = BigDecimal.ZERO;
    public long count;

    void add(Bucket bucket, long leavesAt) {
      opens.add(leavesAt, bucket.open);
      amounts.add(bucket.count, bucket.volume);
      while (!highs.isEmpty() && highs.lastDecimal().compareTo(bucket.high) <= 0) highs.removeLast();
      while (!lows.isEmpty() && lows.lastDecimal().compareTo(bucket.low) >= 0) lows.removeLast();
      highs.add(leavesAt, bucket.high);
      lows.add(leavesAt, bucket.low);
      lastPrice = bucket.close;
      volume = volume.add(bucket.volume);
      count += bucket.count;
    }

    void dropUntil(long time) {
      while (opens.firstNumber() <= time) {
        count -= amounts.firstNumber();
        volume = volume.subtract(amounts.firstDecimal());
        opens.removeFirst();
        amounts.removeFirst();
      }
      while (highs.firstNumber() <= time) highs.removeFirst();
      while (lows.firstNumber() <= time) lows.removeFirst();
    }
  }
}
