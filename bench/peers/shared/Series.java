package shared;

/** The indicators' memory of one symbol's 1 s bars, with the default options of the ta pipeline. */
public final class Series {
  static final int RSI_PERIODS = 14;
  private static final long DAY = 86_400_000;

  public long seq;
  public double[] closes = new double[20];
  public double ema12;
  public double ema26;
  public double signal;
  public double gain;
  public double loss;
  public long sessionDay;
  public double sessionVolume;
  public double sessionTurnover;
  /** Volume and turnover. */
  public RollingSums traded = new RollingSums(300);
  /** Log returns and their squares. */
  public RollingSums returns = new RollingSums(60);
  public Quote quote = new Quote();

  /** Takes the next second. False if it had no trade, and so gives no bar. */
  public boolean add(Second second, long end) {
    if (second.quote.nanos > 0) quote = second.quote;
    if (second.count == 0) return false;
    double close = second.close;
    if (seq == 0) ema12 = ema26 = close;
    else addChange(closes[(int) ((seq - 1) % closes.length)], close, end);
    closes[(int) (seq++ % closes.length)] = close;
    ema12 += 2.0 / 13 * (close - ema12);
    ema26 += 2.0 / 27 * (close - ema26);
    signal += 2.0 / 10 * (ema12 - ema26 - signal);

    long day = (end - 1000) / DAY;
    if (day != sessionDay) sessionVolume = sessionTurnover = 0;
    sessionDay = day;
    sessionVolume += second.volume;
    sessionTurnover += second.turnover;
    traded.add(end / 1000, second.volume, second.turnover);
    return true;
  }

  private void addChange(double previous, double close, long end) {
    double kept = seq > RSI_PERIODS ? (RSI_PERIODS - 1.0) / RSI_PERIODS : 1;
    gain = gain * kept + Math.max(close - previous, 0) / RSI_PERIODS;
    loss = loss * kept + Math.max(previous - close, 0) / RSI_PERIODS;
    double logReturn = Math.log(close / previous);
    returns.add(end / 1000, logReturn, logReturn * logReturn);
  }
}
