package shared;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonFactoryBuilder;
import com.fasterxml.jackson.core.JsonGenerator;
import com.fasterxml.jackson.core.StreamWriteFeature;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.math.BigDecimal;

/** One streaming generator and one buffer for all the records of a thread. */
public final class JsonWriter {
  private static final JsonFactory FACTORY =
      new JsonFactoryBuilder().rootValueSeparator("").enable(StreamWriteFeature.USE_FAST_DOUBLE_WRITER).build();

  private final ByteArrayOutputStream buffer = new ByteArrayOutputStream();
  private final JsonGenerator json;

  public JsonWriter() throws IOException {
    json = FACTORY.createGenerator(buffer);
  }

  public static String plain(BigDecimal value) {
    return value == null ? null : value.stripTrailingZeros().toPlainString();
  }

  public JsonWriter begin() throws IOException {
    json.writeStartObject();
    return this;
  }

  public JsonWriter begin(String name) throws IOException {
    json.writeObjectFieldStart(name);
    return this;
  }

  public JsonWriter end() throws IOException {
    json.writeEndObject();
    return this;
  }

  public JsonWriter put(String name, String value) throws IOException {
    json.writeStringField(name, value);
    return this;
  }

  public JsonWriter put(String name, BigDecimal value) throws IOException {
    return put(name, plain(value));
  }

  public JsonWriter put(String name, boolean value) throws IOException {
    json.writeBooleanField(name, value);
    return this;
  }

  public JsonWriter put(String name, long value) throws IOException {
    json.writeNumberField(name, value);
    return this;
  }

  /** NaN is written as null. */
  public JsonWriter put(String name, double value) throws IOException {
    if (Double.isNaN(value)) return putNull(name);
    json.writeNumberField(name, value);
    return this;
  }

  public JsonWriter putNull(String name) throws IOException {
    json.writeNullField(name);
    return this;
  }

  /** Ends the record. */
  public byte[] bytes() throws IOException {
    json.writeEndObject();
    json.flush();
    byte[] record = buffer.toByteArray();
    buffer.reset();
    return record;
  }
}
