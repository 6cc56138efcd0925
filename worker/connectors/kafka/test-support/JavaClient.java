import java.io.*;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.*;
import org.apache.kafka.clients.consumer.*;
import org.apache.kafka.clients.producer.*;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.*;

/** The Java client as a witness for tests. It runs one command for each line of its input. */
public class JavaClient {
  public static void main(String[] args) throws Exception {
    var producers = new HashMap<String, KafkaProducer<String, String>>();
    var in = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    var out = new PrintStream(System.out, false, StandardCharsets.UTF_8);
    for (String line; (line = in.readLine()) != null; ) {
      String[] word = line.split(" ");
      var producer = producers.get(word[1]);
      switch (word[0]) {
        case "open" -> producers.put(word[1], open(args[0], word[2], word.length > 3 ? word[3] : null));
        case "send" -> producer.send(new ProducerRecord<>(word[2], word[3], word.length > 4 ? word[4] : null));
        case "flush" -> producer.flush();
        case "begin" -> producer.beginTransaction();
        case "commit" -> producer.commitTransaction();
        case "abort" -> producer.abortTransaction();
        case "consume" -> consume(args[0], word[1], out);
        default -> throw new IllegalArgumentException(line);
      }
    }
    producers.values().forEach(KafkaProducer::close);
    out.flush();
  }

  static KafkaProducer<String, String> open(String brokers, String codec, String transactionalId) {
    var config = new HashMap<String, Object>(
        Map.of("bootstrap.servers", brokers, "compression.type", codec, "batch.size", 200_000, "linger.ms", 1000));
    if (transactionalId != null) config.put("transactional.id", transactionalId);
    var producer = new KafkaProducer<>(config, new StringSerializer(), new StringSerializer());
    if (transactionalId != null) producer.initTransactions();
    return producer;
  }

  static void consume(String brokers, String topic, PrintStream out) {
    Map<String, Object> config =
        Map.of("bootstrap.servers", brokers, "isolation.level", "read_committed", "fetch.max.wait.ms", 10);
    try (var consumer = new KafkaConsumer<>(config, new StringDeserializer(), new StringDeserializer())) {
      var partition = new TopicPartition(topic, 0);
      consumer.assign(List.of(partition));
      consumer.seekToBeginning(List.of(partition));
      long end = consumer.endOffsets(List.of(partition)).get(partition);
      while (consumer.position(partition) < end) {
        for (var record : consumer.poll(Duration.ofMillis(20))) out.println(record.key() + " " + record.value());
      }
    }
  }
}
