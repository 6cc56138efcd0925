package shared;

import com.fasterxml.jackson.core.JsonParser;
import java.io.IOException;

/** An Alpaca trade or quote. A quote's bid is in `price` and `size`. */
public final class MarketEvent implements JsonReader.Fields {
  public String symbol;
  public boolean quote;
  public long nanos;
  public double price;
  public double size;
  public double askPrice;
  public double askSize;

  @Override
  public void read(String name, JsonParser value) throws IOException {
    switch (name) {
      case "T" -> quote = JsonReader.firstLetter(value) == 'q';
      case "S" -> symbol = value.getText();
      case "t" -> nanos = JsonReader.epochNanos(value);
      case "p", "bp" -> price = value.getDoubleValue();
      case "s", "bs" -> size = value.getDoubleValue();
      case "ap" -> askPrice = value.getDoubleValue();
      case "as" -> askSize = value.getDoubleValue();
      default -> {}
    }
  }

  public long millis() {
    return nanos / 1_000_000;
  }

  public long secondEnd() {
    return (millis() / 1000 + 1) * 1000;
  }
}
