import type { RecordFormat } from "../../runtime/ports/format.js";

export const json: RecordFormat = {
  reader: (raw) => raw,
  check: async () => {},
  serializer: async () => (_, text) => text,
};
