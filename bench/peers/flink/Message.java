package flink;

import java.nio.charset.StandardCharsets;

/** A result on its way to a sink. */
public final class Message {
  public byte[] key;
  public byte[] value;

  static Message of(Object key, byte[] value) {
    Message message = new Message();
    message.key = key.toString().getBytes(StandardCharsets.UTF_8);
    message.value = value;
    return message;
  }
}
