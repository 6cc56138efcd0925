package shared;

/** The latest quote seen. `nanos` is 0 before the first. */
public final class Quote {
  public long nanos;
  public double bidPrice;
  public double bidSize;
  public double askPrice;
  public double askSize;
}
