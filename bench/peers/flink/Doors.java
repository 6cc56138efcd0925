package flink;

import com.fasterxml.jackson.core.JsonParser;
import java.io.IOException;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.streaming.api.functions.KeyedProcessFunction;
import org.apache.flink.util.Collector;
import org.apache.flink.util.OutputTag;
import shared.JsonReader;
import shared.JsonWriter;

/** The doors pipeline without patterns. This first stage counts for each door. */
public final class Doors extends KeyedProcessFunction<Long, Doors.Event, Doors.Use> {
  static final long WINDOW_MS = 10_000;
  private static final OutputTag<Message> COUNTS = new OutputTag<>("counts", Types.POJO(Message.class));

  private transient Buckets<Use> uses;
  private transient JsonWriter json;

  static void define(Topics topics) {
    var events = topics.read(Event.class, (event, kafkaTime) -> event.timestamp, "events");
    var uses = events.keyBy(event -> event.doorId).process(new Doors());
    var stats = uses.keyBy(use -> 0).process(new Building());
    topics.write(uses.getSideOutput(COUNTS), "counts");
    topics.write(stats.getSideOutput(Building.TOTALS), "totals");
    topics.write(stats, "stats");
  }

  static JsonWriter period(JsonWriter json, long end, long length) throws IOException {
    return json.begin("period").put("start", end - length).put("end", end).end();
  }

  @Override
  public void open(OpenContext context) throws IOException {
    uses = new Buckets<>(getRuntimeContext(), Use.class, WINDOW_MS);
    json = new JsonWriter();
  }

  @Override
  public void processElement(Event event, Context context, Collector<Use> out) throws Exception {
    Use use = uses.at(event.timestamp, context.timerService());
    if (use == null) return;
    if (event.in) use.ins++;
    else use.outs++;
  }

  @Override
  public void onTimer(long time, OnTimerContext context, Collector<Use> out) throws Exception {
    Use use = uses.close(time + 1);
    use.doorId = context.getCurrentKey();
    context.output(COUNTS, Message.of(use.doorId, period(use.write(json.begin()), time + 1, WINDOW_MS).bytes()));
    out.collect(use);
  }

  public static final class Event implements JsonReader.Fields {
    public long doorId;
    public boolean in;
    public long timestamp;

    @Override
    public void read(String name, JsonParser value) throws IOException {
      switch (name) {
        case "doorId" -> doorId = value.getLongValue();
        case "eventType" -> in = JsonReader.firstLetter(value) == 'I';
        case "timestamp" -> timestamp = value.getLongValue();
        default -> {}
      }
    }
  }

  public static final class Use {
    public long doorId;
    public long ins;
    public long outs;

    Use copy() {
      Use copy = new Use();
      copy.doorId = doorId;
      copy.ins = ins;
      copy.outs = outs;
      return copy;
    }

    JsonWriter write(JsonWriter json) throws IOException {
      return json.put("doorId", Long.toString(doorId)).put("count", ins + outs).put("inCount", ins).put("outCount", outs);
    }
  }
}
