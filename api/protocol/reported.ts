/** Values that a worker reports. One that is out of bounds is cut or dropped, so that the rest still counts. */
import * as z from "zod/mini";

export const words = z.pipe(
  z.string(),
  z.transform((text) => text.slice(0, 1500)),
);

export const time = z.optional(z.catch(z.optional(z.number().check(z.minimum(-8e15), z.maximum(8e15))), undefined));

/** An object's schema with every field of `T`. Parsing would silently strip an optional one that it forgot. */
export type EveryField<T> = { [Field in keyof T]-?: z.ZodMiniType<T[Field]> };
