import type { Cursor } from "./cursor.js";
import type { WriterType } from "./writer-type.js";

/** Reads one Avro value from the cursor and writes it there as JSON. It alone decides that data is bad: it throws `BadValue`. */
export function transcode(type: WriterType, cursor: Cursor): void {
  switch (type.kind) {
    case "scalar":
      cursor.write(type.read(cursor));
      break;
    case "enum":
      cursor.write(cursor.choice(type.symbols, "enum symbol"));
      break;
    case "union":
      transcode(cursor.choice(type.branches, "union branch"), cursor);
      break;
    case "record":
      cursor.open("{");
      for (const field of type.fields) {
        cursor.write(field.label);
        transcode(field.type, cursor);
      }
      cursor.close("}");
      break;
    case "array":
      cursor.open("[");
      cursor.items(() => transcode(type.of, cursor));
      cursor.close("]");
      break;
    case "map":
      cursor.open("{");
      cursor.items(() => {
        cursor.write(`${JSON.stringify(cursor.string())}:`);
        transcode(type.of, cursor);
      });
      cursor.close("}");
  }
}
