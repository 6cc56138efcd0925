package flink;

import com.fasterxml.jackson.core.JsonParser;
import java.io.IOException;
import java.math.BigDecimal;
import java.math.RoundingMode;
import java.util.Arrays;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.streaming.api.functions.KeyedProcessFunction;
import org.apache.flink.util.Collector;
import shared.JsonReader;
import shared.JsonWriter;
import shared.Settings;

/** The orderBook pipeline on the event clock, at one resolution. */
public final class OrderBook extends KeyedProcessFunction<Long, OrderBook.Order, Message> {
  private static final long INTERVAL_MS = 1000;

  private final BigDecimal tickSize;
  private final int depth;
  private transient ValueState<Book> books;
  private transient JsonWriter json;

  static void define(Topics topics, Settings settings) {
    var orders = topics.read(Order.class, (order, kafkaTime) -> order.timestamp, "orders");
    topics.write(orders.keyBy(order -> order.contractId).process(new OrderBook(settings)), "books");
  }

  private OrderBook(Settings settings) {
    tickSize = new BigDecimal(settings.text("tickSize"));
    depth = (int) settings.number("depth");
  }

  @Override
  public void open(OpenContext context) throws IOException {
    books = getRuntimeContext().getState(new ValueStateDescriptor<>("books", Book.class));
    json = new JsonWriter();
  }

  @Override
  public void processElement(Order order, Context context, Collector<Message> out) throws IOException {
    Book book = books.value();
    if (book == null) books.update(book = new Book());
    // Watermarks trail the records, so the order that passes the interval's end may come before the timer.
    if (book.dueAt != 0 && order.timestamp >= book.dueAt) publish(order.contractId, book, out);
    long tick = order.price.divide(tickSize, 0, RoundingMode.FLOOR).longValue();
    (order.bid ? book.bids : book.asks).adjust(tick, order.insert ? order.quantity : order.quantity.negate());
    if (book.dueAt != 0) return;
    book.dueAt = (order.timestamp / INTERVAL_MS + 1) * INTERVAL_MS;
    context.timerService().registerEventTimeTimer(book.dueAt - 1);
  }

  @Override
  public void onTimer(long time, OnTimerContext context, Collector<Message> out) throws IOException {
    Book book = books.value();
    if (book.dueAt == time + 1) publish(context.getCurrentKey(), book, out);
  }

  private void publish(long contractId, Book book, Collector<Message> out) throws IOException {
    json.begin().put("contractId", contractId).put("market", "default").put("resolution", 1);
    json.put("grouping", tickSize).put("timestamp", book.dueAt).begin("bids");
    for (int rank = 0; rank < Math.min(depth, book.bids.size); rank++) level(book.bids, book.bids.size - 1 - rank);
    json.end().begin("asks");
    for (int rank = 0; rank < Math.min(depth, book.asks.size); rank++) level(book.asks, rank);
    out.collect(Message.of(contractId, json.end().bytes()));
    book.dueAt = 0;
  }

  private void level(Side side, int at) throws IOException {
    json.put(JsonWriter.plain(tickSize.multiply(BigDecimal.valueOf(side.ticks[at]))), side.quantities[at]);
  }

  public static final class Order implements JsonReader.Fields {
    public long contractId;
    public boolean bid;
    public boolean insert;
    public BigDecimal price;
    public BigDecimal quantity;
    public long timestamp;

    @Override
    public void read(String name, JsonParser value) throws IOException {
      switch (name) {
        case "contractId" -> contractId = value.getLongValue();
        case "side" -> bid = JsonReader.firstLetter(value) == 'B';
        case "action" -> insert = JsonReader.firstLetter(value) == 'I';
        case "price" -> price = JsonReader.decimal(value);
        case "quantity" -> quantity = JsonReader.decimal(value);
        case "timestamp" -> timestamp = value.getLongValue();
        default -> {}
      }
    }
  }

  public static final class Book {
    public Side bids = new Side();
    public Side asks = new Side();
    /** The end of the interval in which it had an order, or 0. */
    public long dueAt;
  }

  /** Levels by rising tick. Flink has no serializer for a TreeMap but Kryo. */
  public static final class Side {
    public long[] ticks = new long[16];
    public BigDecimal[] quantities = new BigDecimal[16];
    public int size;

    void adjust(long tick, BigDecimal change) {
      int at = Arrays.binarySearch(ticks, 0, size, tick);
      if (at >= 0) {
        quantities[at] = quantities[at].add(change);
        if (quantities[at].signum() <= 0) shift(at + 1, -1);
      } else if (change.signum() > 0) {
        shift(~at, 1);
        ticks[~at] = tick;
        quantities[~at] = change;
      }
    }

    private void shift(int from, int by) {
      if (size + by > ticks.length) {
        ticks = Arrays.copyOf(ticks, 2 * size);
        quantities = Arrays.copyOf(quantities, 2 * size);
      }
      System.arraycopy(ticks, from, ticks, from + by, size - from);
      System.arraycopy(quantities, from, quantities, from + by, size - from);
      size += by;
    }
  }
}
