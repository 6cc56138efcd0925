package flink;

import java.math.BigDecimal;
import java.util.Arrays;

/** A queue of a number and a decimal each, in arrays, which Flink copies and stores without Kryo. */
public final class Rows {
  public long[] numbers = new long[8];
  public BigDecimal[] decimals = new BigDecimal[8];
  public int head;
  public int tail;

  boolean isEmpty() {
    return head == tail;
  }

  void add(long number, BigDecimal decimal) {
    if (tail == numbers.length) {
      int room = 2 * (tail - head) + 8;
      numbers = Arrays.copyOfRange(numbers, head, head + room);
      decimals = Arrays.copyOfRange(decimals, head, head + room);
      tail -= head;
      head = 0;
    }
    numbers[tail] = number;
    decimals[tail++] = decimal;
  }

  long firstNumber() {
    return isEmpty() ? Long.MAX_VALUE : numbers[head];
  }

  BigDecimal firstDecimal() {
    return isEmpty() ? null : decimals[head];
  }

  BigDecimal lastDecimal() {
    return decimals[tail - 1];
  }

  void removeFirst() {
    decimals[head++] = null;
  }

  void removeLast() {
    decimals[--tail] = null;
  }
}
