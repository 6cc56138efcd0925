package flink;

import java.io.IOException;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import org.apache.avro.io.BinaryDecoder;
import org.apache.avro.io.DecoderFactory;
import org.apache.flink.api.common.serialization.AbstractDeserializationSchema;

/** Reads the one schema that the benchmark writes, with no registry and no resolution: the least that Avro can cost. */
final class AvroTrades extends AbstractDeserializationSchema<Ticker.Trade> {
  private static final int HEADER_BYTES = 5;

  private transient Ticker.Trade trade;
  private transient BinaryDecoder decoder;
  private transient ByteBuffer units;

  @Override
  public void open(InitializationContext context) {
    trade = new Ticker.Trade();
  }

  @Override
  public Ticker.Trade deserialize(byte[] data) throws IOException {
    decoder = DecoderFactory.get().binaryDecoder(data, HEADER_BYTES, data.length - HEADER_BYTES, decoder);
    trade.contractId = decoder.readLong();
    trade.price = decimal(2);
    trade.volume = decimal(4);
    trade.timestamp = decoder.readLong();
    return trade;
  }

  private BigDecimal decimal(int scale) throws IOException {
    units = decoder.readBytes(units);
    return new BigDecimal(new BigInteger(units.array(), 0, units.limit()), scale);
  }
}
