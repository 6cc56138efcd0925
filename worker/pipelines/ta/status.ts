import type { Flow } from "../../sdk/index.js";
import { Status, StatusMessage } from "./records.js";

const MAX_STATUS_LENGTH = 1024;

interface Reporter {
  seq: number;
  /** Of the latest message that had one. */
  status: string;
}

/** A stage of its own, as status messages need have no symbol, and the heartbeat is due even if nothing has arrived. */
export function reportStatus(flow: Flow, feed: string): void {
  const messages = flow.input("status", StatusMessage, { grain: "none" });
  const reports = flow.output("status", Status, {
    key: (report) => report.symbol,
    flatten: "payload",
    table: { name: "ta_status", orderBy: ["feed", "event_ts", "seq"], expire: { after: "event_ts", days: 30 } },
  });

  const stage = flow.stage<string, Reporter>("status", {
    single: true,
    start: () => ({ seq: 0, status: "ok" }),
    onHeartbeat({ wallClock, lastEventTime }, scope) {
      const { watermark, state } = scope;
      scope.emit(reports, {
        ingest_ts: wallClock,
        event_ts: wallClock,
        feed,
        channel: "status",
        symbol: "ta",
        seq: ++state.seq,
        is_final: true,
        source: "ta",
        window: null,
        version: 1,
        payload: {
          watermark_lag_ms: Number.isFinite(watermark) ? Math.max(0, wallClock - watermark) : null,
          last_event_ts: Number.isFinite(lastEventTime) ? lastEventTime : null,
          status: state.status,
          heartbeat: true,
        },
      });
    },
  });

  stage.on(messages, {
    handle({ status }, scope) {
      scope.count("status_messages");
      if (status === null) return;
      const text: string = status.startsWith('"') ? JSON.parse(status) : status;
      scope.state.status = text.slice(0, MAX_STATUS_LENGTH);
    },
  });
}
