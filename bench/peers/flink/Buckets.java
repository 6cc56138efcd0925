package flink;

import org.apache.flink.api.common.functions.RuntimeContext;
import org.apache.flink.api.common.state.MapState;
import org.apache.flink.api.common.state.MapStateDescriptor;
import org.apache.flink.streaming.api.TimerService;
import org.apache.flink.util.InstantiationUtil;

/** A key's open tumbling windows. Unlike the window operator, it sets one timer for a window, not one for a record. */
final class Buckets<T> {
  private final MapState<Long, T> byEnd;
  private final Class<T> type;
  private final long length;

  Buckets(RuntimeContext runtime, Class<T> type, long length) {
    this.byEnd = runtime.getMapState(new MapStateDescriptor<>("buckets", Long.class, type));
    this.type = type;
    this.length = length;
  }

  /** The bucket for a time, or null if that is late. Heap state can be changed in place. */
  T at(long time, TimerService timers) throws Exception {
    long end = (time / length + 1) * length;
    if (end - 1 <= timers.currentWatermark()) return null;
    T bucket = byEnd.get(end);
    if (bucket == null) {
      bucket = InstantiationUtil.instantiate(type);
      byEnd.put(end, bucket);
      timers.registerEventTimeTimer(end - 1);
    }
    return bucket;
  }

  /** Null if no record fell into it. */
  T close(long end) throws Exception {
    T bucket = byEnd.get(end);
    byEnd.remove(end);
    return bucket;
  }
}
