import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Stands in for a managed service: messages of 8 MiB at most, and no say in segments. */
public class ManagedPolicy implements CreateTopicPolicy {
  public void validate(RequestMetadata topic) {
    if (topic.topic().startsWith("__")) return;
    topic.configs().forEach((name, value) -> {
      if (name.startsWith("segment.")) throw new PolicyViolationException(name + " is fixed");
      if (name.equals("max.message.bytes") && Long.parseLong(value) > 8 << 20)
        throw new PolicyViolationException(name + " is over 8388608");
    });
  }

  public void configure(Map<String, ?> settings) {}

  public void close() {}
}
