/** With only the characters that Avro and Protobuf allow. */
export function plainName(name: string): string {
  return name.replace(/[^A-Za-z0-9_]/g, "_").replace(/^(?=\d|$)/, "_");
}

/** As Protobuf makes a field's JSON name. */
export function camelCase(name: string): string {
  return name.replace(/_+(.?)/g, (_, next: string) => next.toUpperCase());
}

export function subjectOf(topic: string): string {
  return `${topic}-value`;
}
