package sql;

/** The queries of examples/nexmark, with the same columns. */
final class Queries {
  static String of(String name) {
    return switch (name) {
      case "q1" -> "SELECT auction, bidder, 0.908 * price AS price, `dateTime` FROM bid";
      case "q3" -> """
          SELECT p.name, p.city, p.state, a.id
          FROM auction a JOIN person p ON a.seller = p.id
          WHERE a.category = 10 AND p.state IN ('OR', 'ID', 'CA')""";
      case "q5" -> """
          WITH counts AS (
            SELECT window_start, window_end, auction, COUNT(*) AS bids
            FROM TABLE(HOP(TABLE bid, DESCRIPTOR(ts), INTERVAL '2' SECOND, INTERVAL '10' SECOND))
            GROUP BY window_start, window_end, auction
          ), highest AS (
            SELECT window_start, window_end, MAX(bids) AS bids FROM counts GROUP BY window_start, window_end
          )
          SELECT millis(c.window_end) AS `end`, c.auction, c.bids AS `count`
          FROM counts c JOIN highest h
          ON c.window_start = h.window_start AND c.window_end = h.window_end AND c.bids >= h.bids""";
      case "q8" -> """
          WITH people AS (
            SELECT window_start, window_end, id, name
            FROM TABLE(TUMBLE(TABLE person, DESCRIPTOR(ts), INTERVAL '10' SECOND))
            GROUP BY window_start, window_end, id, name
          ), sellers AS (
            SELECT window_start, window_end, seller
            FROM TABLE(TUMBLE(TABLE auction, DESCRIPTOR(ts), INTERVAL '10' SECOND))
            GROUP BY window_start, window_end, seller
          )
          SELECT p.id, p.name, millis(p.window_start) AS `start`
          FROM people p JOIN sellers s
          ON p.id = s.seller AND p.window_start = s.window_start AND p.window_end = s.window_end""";
      case "q11" -> """
          SELECT bidder, COUNT(*) AS `count`,
            millis(SESSION_START(ts, INTERVAL '10' SECOND)) AS `start`,
            millis(SESSION_END(ts, INTERVAL '10' SECOND)) AS `end`
          FROM bid GROUP BY bidder, SESSION(ts, INTERVAL '10' SECOND)""";
      default -> throw new IllegalArgumentException("there is no query " + name);
    };
  }
}
