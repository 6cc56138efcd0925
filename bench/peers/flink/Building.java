package flink;

import java.io.IOException;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.MapState;
import org.apache.flink.api.common.state.MapStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.streaming.api.functions.KeyedProcessFunction;
import org.apache.flink.util.Collector;
import org.apache.flink.util.OutputTag;
import shared.JsonWriter;

/** The second stage of the doors pipeline: totals and statistics over all doors. */
public final class Building extends KeyedProcessFunction<Integer, Doors.Use, Message> {
  static final OutputTag<Message> TOTALS = new OutputTag<>("totals", Types.POJO(Message.class));
  private static final long STATS_WINDOW_MS = 60_000;
  private static final String[] RANKINGS = {"door_most_used", "door_less_used", "door_max_ins", "door_max_outs"};

  private transient Buckets<Ranking> rankings;
  /** By the window's end. */
  private transient MapState<Long, Long> totals;
  private transient JsonWriter json;

  @Override
  public void open(OpenContext context) throws IOException {
    rankings = new Buckets<>(getRuntimeContext(), Ranking.class, Doors.WINDOW_MS);
    totals = getRuntimeContext().getMapState(new MapStateDescriptor<>("totals", Long.class, Long.class));
    json = new JsonWriter();
  }

  @Override
  public void processElement(Doors.Use use, Context context, Collector<Message> out) throws Exception {
    rankings.at(context.timestamp(), context.timerService()).add(use);
  }

  @Override
  public void onTimer(long time, OnTimerContext context, Collector<Message> out) throws Exception {
    long end = time + 1;
    Ranking ranking = rankings.close(end);
    if (ranking != null) {
      totals.put(end, ranking.count);
      context.output(TOTALS, Message.of("total", total(json.begin(), end).bytes()));
      for (int kind = 0; kind < RANKINGS.length; kind++) {
        ranking.winners[kind].write(beginValue(RANKINGS[kind], end, Doors.WINDOW_MS));
        out.collect(Message.of(RANKINGS[kind], json.end().bytes()));
      }
    }
    totals.remove(end - STATS_WINDOW_MS);
    if (totals.isEmpty()) return;
    out.collect(extreme("busiest_window", end, 1));
    out.collect(extreme("less_busy_window", end, -1));
    context.timerService().registerEventTimeTimer(time + Doors.WINDOW_MS);
  }

  private Message extreme(String key, long end, int sign) throws Exception {
    long best = 0;
    for (long each = end - STATS_WINDOW_MS + Doors.WINDOW_MS; each <= end; each += Doors.WINDOW_MS) {
      if (totals.contains(each) && (best == 0 || sign * totals.get(each) > sign * totals.get(best))) best = each;
    }
    return Message.of(key, total(beginValue(key, end, STATS_WINDOW_MS), best).end().bytes());
  }

  private JsonWriter beginValue(String key, long end, long length) throws IOException {
    return Doors.period(json.begin().put("key", key), end, length).begin("value");
  }

  private JsonWriter total(JsonWriter into, long end) throws Exception {
    return Doors.period(into, end, Doors.WINDOW_MS).put("count", totals.get(end).longValue());
  }

  public static final class Ranking {
    public long count;
    public Doors.Use[] winners = new Doors.Use[RANKINGS.length];

    void add(Doors.Use use) {
      count += use.ins + use.outs;
      for (int kind = 0; kind < winners.length; kind++) {
        Doors.Use winner = winners[kind];
        long lead = winner == null ? 1 : score(kind, use) - score(kind, winner);
        // Flink reuses the record's object.
        if (lead > 0 || (lead == 0 && use.doorId < winner.doorId)) winners[kind] = use.copy();
      }
    }

    private static long score(int kind, Doors.Use use) {
      return switch (kind) {
        case 0 -> use.ins + use.outs;
        case 1 -> -(use.ins + use.outs);
        case 2 -> use.ins;
        default -> use.outs;
      };
    }
  }
}
