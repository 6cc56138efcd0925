package flink;

import java.io.IOException;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.streaming.api.functions.KeyedProcessFunction;
import org.apache.flink.util.Collector;
import org.apache.flink.util.OutputTag;
import shared.MarketEvent;
import shared.Second;
import shared.Series;
import shared.TaWriter;

/** The ta pipeline's 1 s series, from trades and quotes. */
public final class Ta extends KeyedProcessFunction<String, MarketEvent, Message> {
  private static final OutputTag<Message> BARS = new OutputTag<>("bars", Types.POJO(Message.class));

  private transient Buckets<Second> seconds;
  private transient ValueState<Series> allSeries;
  private transient TaWriter writer;

  static void define(Topics topics) {
    var events = topics.read(MarketEvent.class, (event, kafkaTime) -> event.millis(), "trades", "quotes");
    var signals = events.keyBy(event -> event.symbol).process(new Ta());
    topics.write(signals, "signals");
    topics.write(signals.getSideOutput(BARS), "bars");
  }

  @Override
  public void open(OpenContext context) throws IOException {
    seconds = new Buckets<>(getRuntimeContext(), Second.class, 1000);
    allSeries = getRuntimeContext().getState(new ValueStateDescriptor<>("series", Series.class));
    writer = new TaWriter();
  }

  @Override
  public void processElement(MarketEvent event, Context context, Collector<Message> out) throws Exception {
    Second second = seconds.at(event.millis(), context.timerService());
    if (second != null) second.add(event);
  }

  @Override
  public void onTimer(long time, OnTimerContext context, Collector<Message> out) throws Exception {
    long end = time + 1;
    String symbol = context.getCurrentKey();
    Series series = allSeries.value();
    if (series == null) allSeries.update(series = new Series());
    Second second = seconds.close(end);
    if (!series.add(second, end)) return;
    context.output(BARS, Message.of(symbol, writer.bar(symbol, end, second, series)));
    out.collect(Message.of(symbol, writer.signals(symbol, end, series)));
  }
}
