package flink;

import java.io.IOException;
import java.time.Duration;
import java.util.Arrays;
import org.apache.flink.api.common.eventtime.SerializableTimestampAssigner;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.serialization.AbstractDeserializationSchema;
import org.apache.flink.api.common.serialization.DeserializationSchema;
import org.apache.flink.connector.base.DeliveryGuarantee;
import org.apache.flink.connector.kafka.sink.KafkaSink;
import org.apache.flink.connector.kafka.source.KafkaSource;
import org.apache.flink.connector.kafka.source.enumerator.initializer.OffsetsInitializer;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.util.InstantiationUtil;
import org.apache.kafka.clients.producer.ProducerRecord;
import shared.JsonReader;
import shared.Settings;

/** A job's Kafka source and its exactly-once sinks. */
record Topics(StreamExecutionEnvironment env, Settings settings) {
  <T extends JsonReader.Fields> DataStream<T> read(
      Class<T> type, SerializableTimestampAssigner<T> time, String... inputs) {
    return read(new IntoOneObject<>(type), time, inputs);
  }

  <T> DataStream<T> read(DeserializationSchema<T> format, SerializableTimestampAssigner<T> time, String... inputs) {
    KafkaSource<T> source = KafkaSource.<T>builder()
        .setBootstrapServers(settings.text("brokers"))
        .setGroupId(settings.text("name"))
        .setTopics(Arrays.stream(inputs).map(input -> settings.text("in." + input)).toList())
        .setStartingOffsets(OffsetsInitializer.earliest())
        .setProperties(Settings.consumer())
        .setValueOnlyDeserializer(format)
        .build();
    var watermarks = WatermarkStrategy
        .<T>forBoundedOutOfOrderness(Duration.ofMillis(settings.number("outOfOrdernessMs")))
        .withTimestampAssigner(time);
    // In a backlog, the topic with the smaller records would run ahead and fill the state.
    if (inputs.length > 1) {
      watermarks = watermarks.withWatermarkAlignment("inputs", Duration.ofSeconds(10), Duration.ofMillis(100));
    }
    return env.fromSource(source, watermarks, "inputs");
  }

  void write(DataStream<Message> messages, String output) {
    String topic = settings.text("out." + output);
    messages.sinkTo(KafkaSink.<Message>builder()
        .setBootstrapServers(settings.text("brokers"))
        .setKafkaProducerConfig(Settings.producer())
        .setDeliveryGuarantee(DeliveryGuarantee.EXACTLY_ONCE)
        .setTransactionalIdPrefix(topic)
        .setRecordSerializer((message, context, time) -> new ProducerRecord<>(topic, message.key, message.value))
        .build());
  }

  private static final class IntoOneObject<T extends JsonReader.Fields> extends AbstractDeserializationSchema<T> {
    private transient T record;

    IntoOneObject(Class<T> type) {
      super(type);
    }

    @Override
    public void open(InitializationContext context) {
      record = InstantiationUtil.instantiate(getProducedType().getTypeClass());
    }

    @Override
    public T deserialize(byte[] json) throws IOException {
      JsonReader.read(json, record);
      return record;
    }
  }
}
