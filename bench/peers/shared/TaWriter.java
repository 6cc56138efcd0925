package shared;

import java.io.IOException;
import java.time.Instant;

/** The records of the ta pipeline's outputs `bars` and `signals`. */
public final class TaWriter {
  private static final long QUOTE_MAX_AGE_MS = 60_000;

  private final JsonWriter json;
  private long formattedEnd;
  private String startText;
  private String endText;

  public TaWriter() throws IOException {
    json = new JsonWriter();
  }

  public byte[] bar(String symbol, long end, Second bar, Series series) throws IOException {
    beginPayload(symbol, end, series.seq);
    json.put("o", bar.open).put("h", bar.high).put("l", bar.low).put("c", bar.close).put("v", bar.volume);
    return json.put("vwap", bar.turnover / bar.volume).put("count", bar.count).end().bytes();
  }

  public byte[] signals(String symbol, long end, Series series) throws IOException {
    beginPayload(symbol, end, series.seq);
    double macd = series.ema12 - series.ema26;
    json.begin("ema").put("ema12", series.ema12).put("ema26", series.ema26).end();
    json.begin("macd").put("macd", macd).put("signal", series.signal).put("hist", macd - series.signal).end();
    double moved = series.gain + series.loss;
    json.put("rsi14", series.seq <= Series.RSI_PERIODS ? Double.NaN : moved == 0 ? 50 : 100 * series.gain / moved);
    bollinger(series);
    json.begin("vwap").put("session", series.sessionTurnover / series.sessionVolume);
    json.put("w5m", series.traded.second / series.traded.first).end();
    volatility(series.returns);
    imbalance(series.quote, end);
    return json.end().bytes();
  }

  private void bollinger(Series series) throws IOException {
    int count = series.closes.length;
    if (series.seq < count) {
      json.putNull("boll");
      return;
    }
    double mid = 0;
    double squares = 0;
    for (double close : series.closes) mid += close / count;
    for (double close : series.closes) squares += (close - mid) * (close - mid);
    double band = 2 * Math.sqrt(squares / count);
    json.begin("boll").put("mid", mid).put("upper", mid + band).put("lower", mid - band).end();
  }

  private void volatility(RollingSums returns) throws IOException {
    if (returns.count < 2) {
      json.putNull("vol_realized");
      return;
    }
    double mean = returns.first / returns.count;
    json.begin("vol_realized").put("w60s", Math.sqrt(Math.max(0, returns.second / returns.count - mean * mean))).end();
  }

  private void imbalance(Quote quote, long end) throws IOException {
    if (quote.nanos / 1_000_000 < end - QUOTE_MAX_AGE_MS || quote.bidPrice == 0 || quote.askPrice == 0) {
      json.putNull("imbalance");
      return;
    }
    json.begin("imbalance").put("spread", quote.askPrice - quote.bidPrice);
    json.put("ratio", (quote.bidSize - quote.askSize) / (quote.bidSize + quote.askSize));
    json.put("bid_px", quote.bidPrice).put("ask_px", quote.askPrice);
    json.put("bid_sz", quote.bidSize).put("ask_sz", quote.askSize).end();
  }

  private void beginPayload(String symbol, long end, long seq) throws IOException {
    if (end != formattedEnd) {
      formattedEnd = end;
      startText = isoTime(end - 1000);
      endText = isoTime(end);
    }
    json.begin().put("ingest_ts", endText).put("event_ts", endText).put("feed", "alpaca").put("channel", "trades");
    json.put("symbol", symbol).put("seq", seq).put("is_final", true).put("source", "ta");
    json.begin("window").put("size", "PT1S").put("step", "PT1S").put("start", startText).put("end", endText).end();
    json.put("version", 1).begin("payload");
  }

  private static String isoTime(long wholeSecondMillis) {
    return Instant.ofEpochMilli(wholeSecondMillis).toString().replace("Z", ".000Z");
  }
}
