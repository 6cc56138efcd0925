import java.io.ByteArrayOutputStream;
import java.util.HexFormat;
import org.apache.avro.Schema;
import org.apache.avro.generic.GenericDatumReader;
import org.apache.avro.generic.GenericDatumWriter;
import org.apache.avro.io.DecoderFactory;
import org.apache.avro.io.EncoderFactory;

/** Reads a schema and then values, one a line, and turns hex into Avro's JSON ("decode") or back ("encode"). */
public class JavaAvro {
  public static void main(String[] args) throws Exception {
    String[] lines = new String(System.in.readAllBytes(), "UTF-8").split("\n");
    Schema schema = new Schema.Parser().parse(lines[0]);
    boolean decode = args[0].equals("decode");
    for (int i = 1; i < lines.length; i++) {
      var out = new ByteArrayOutputStream();
      var decoder = decode
          ? DecoderFactory.get().binaryDecoder(HexFormat.of().parseHex(lines[i]), null)
          : DecoderFactory.get().jsonDecoder(schema, lines[i]);
      // The blocking encoder writes collections in the rarer form, with negative counts and sizes.
      var encoder = decode
          ? EncoderFactory.get().jsonEncoder(schema, out)
          : EncoderFactory.get().blockingBinaryEncoder(out, null);
      new GenericDatumWriter<>(schema).write(new GenericDatumReader<>(schema).read(null, decoder), encoder);
      encoder.flush();
      System.out.write(decode ? out.toByteArray() : HexFormat.of().formatHex(out.toByteArray()).getBytes());
      System.out.println();
    }
  }
}
