package shared;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.StreamReadFeature;
import java.io.IOException;
import java.math.BigDecimal;
import java.time.LocalDate;
import java.time.OffsetDateTime;

/** Jackson's streaming parser: no tree, no reflection, and no string for a value that needs none. */
public final class JsonReader {
  private static final JsonFactory FACTORY =
      JsonFactory.builder().enable(StreamReadFeature.USE_FAST_DOUBLE_PARSER).build();

  public interface Fields {
    /** The parser stands at the field's value. */
    void read(String name, JsonParser value) throws IOException;
  }

  public static void read(byte[] json, Fields into) throws IOException {
    try (JsonParser parser = FACTORY.createParser(json)) {
      parser.nextToken();
      for (String name = parser.nextFieldName(); name != null; name = parser.nextFieldName()) {
        parser.nextToken();
        into.read(name, parser);
        parser.skipChildren();
      }
    }
  }

  public static BigDecimal decimal(JsonParser value) throws IOException {
    return new BigDecimal(value.getTextCharacters(), value.getTextOffset(), value.getTextLength());
  }

  public static char firstLetter(JsonParser value) throws IOException {
    return value.getTextCharacters()[value.getTextOffset()];
  }

  /** RFC 3339. The usual form is read in place, as java.time's parser would cost more than the rest of the record. */
  public static long epochNanos(JsonParser value) throws IOException {
    char[] text = value.getTextCharacters();
    int at = value.getTextOffset();
    if (value.getTextLength() != 30 || text[at + 29] != 'Z') {
      OffsetDateTime time = OffsetDateTime.parse(value.getText());
      return time.toEpochSecond() * 1_000_000_000 + time.getNano();
    }
    long day = LocalDate.of(digits(text, at, 4), digits(text, at + 5, 2), digits(text, at + 8, 2)).toEpochDay();
    long minute = (day * 24 + digits(text, at + 11, 2)) * 60 + digits(text, at + 14, 2);
    return (minute * 60 + digits(text, at + 17, 2)) * 1_000_000_000 + digits(text, at + 20, 9);
  }

  private static int digits(char[] text, int from, int count) {
    int value = 0;
    for (int at = from; at < from + count; at++) value = value * 10 + text[at] - '0';
    return value;
  }
}
