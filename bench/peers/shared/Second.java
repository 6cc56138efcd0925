package shared;

/** One symbol's trades and last quote within a second. Events may come in any order, and none is kept. */
public final class Second {
  public long count;
  public long firstNanos;
  public long lastNanos;
  public double open;
  public double high;
  public double low;
  public double close;
  public double volume;
  public double turnover;
  public Quote quote = new Quote();

  public void add(MarketEvent event) {
    if (event.quote) addQuote(event);
    else addTrade(event);
  }

  private void addTrade(MarketEvent trade) {
    boolean first = count++ == 0;
    if (first || trade.nanos < firstNanos) {
      firstNanos = trade.nanos;
      open = trade.price;
    }
    if (trade.nanos >= lastNanos) {
      lastNanos = trade.nanos;
      close = trade.price;
    }
    if (first || trade.price > high) high = trade.price;
    if (first || trade.price < low) low = trade.price;
    volume += trade.size;
    turnover += trade.size * trade.price;
  }

  private void addQuote(MarketEvent event) {
    if (event.nanos < quote.nanos) return;
    quote.nanos = event.nanos;
    quote.bidPrice = event.price;
    quote.bidSize = event.size;
    quote.askPrice = event.askPrice;
    quote.askSize = event.askSize;
  }
}
