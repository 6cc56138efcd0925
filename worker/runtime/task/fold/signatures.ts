import { createHash } from "node:crypto";
import type { InputFit } from "../../../formats/json/fit.js";
import type { Input, StageDefinition, Subscription } from "../../../sdk/graph.js";
import type { PipelineSetup } from "../setup.js";

/** Whether its records can be folded without being made. */
export function foldsOnColumns({ source, handler }: Subscription): boolean {
  return handler.fold !== undefined && source.kind === "input" && !(source.check || source.skip || source.lookup);
}

/** What a fold's partials are called in frames. Code that has another name for them cannot read them. */
export function partialsName({ source, handler: { fold } }: Subscription): string {
  const { type } = source as Input<unknown>;
  const kinds = [fold?.key, ...(fold?.declared ?? []).map(({ field }) => field)].map(
    (field) => field && type.fields[field].kind,
  );
  return `${source.name} ${hashOf([fold?.key, fold?.pane, fold?.declared, kinds])}`;
}

/** Stands for all by which a stage's folds make partials of their inputs' bytes. Undefined if it has none. */
export function foldsSignature({ subscriptions }: StageDefinition, { fits }: PipelineSetup): string | undefined {
  const folds = subscriptions.filter(foldsOnColumns).map((each) => {
    const { name, type, timeField } = each.source as Input<unknown>;
    // A fit is the input's whole entry in the manifest, of which only this much decides how a record is read.
    const { rename = {}, defaults = {}, timestampUnit, dateOrder, timeZone, repeatedHour } = fits.get(name) ?? {};
    const byField = [rename, defaults].map(sorted);
    const read = [partialsName(each), type, timeField, byField, timestampUnit, dateOrder, timeZone, repeatedHour];
    return [...read, ...laterOptions(fits.get(name) ?? {})];
  });
  return folds.length > 0 ? hashOf(folds) : undefined;
}

/** The same, less the fields that no fold reads. For a stage without keys, which does nothing else with such an input. */
export function foldedFieldsSignature(stage: StageDefinition, pipeline: PipelineSetup): string | undefined {
  if (!stage.keyless || !stage.subscriptions.every(foldsOnColumns)) return undefined;
  const subscriptions = stage.subscriptions.map(({ source, handler }) => {
    const input = source as Input<unknown>;
    const read = [input.timeField, handler.fold?.key, ...(handler.fold?.declared ?? []).map(({ field }) => field)];
    const fields = Object.fromEntries(Object.entries(input.type.fields).filter(([name]) => read.includes(name)));
    return { handler, source: { ...input, type: { ...input.type, fields } } };
  });
  return foldsSignature({ ...stage, subscriptions }, pipeline);
}

/** Those that are absent add nothing, so that stored signatures stay as they are. */
function laterOptions({ values, timeFormat, recordsAt, columns, transform }: InputFit): unknown[] {
  const codes = values && sorted(values).map(([field, ours]) => [field, sorted(ours)]);
  const options = { values: codes, timeFormat, recordsAt, columns, transform: transform && String(transform) };
  return Object.entries(options).filter(([, value]) => value !== undefined);
}

function sorted<V>(values: Readonly<Record<string, V>>): [string, V][] {
  return Object.entries(values).sort(([a], [b]) => (a < b ? -1 : 1));
}

function hashOf(value: unknown): string {
  return createHash("sha256").update(JSON.stringify(value)).digest("hex").slice(0, 12);
}
