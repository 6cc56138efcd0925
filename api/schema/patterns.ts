import type * as z from "zod/mini";
import { defaulted, fields, list, listBy, required, withRules } from "./fields.js";
import { duration, flag, matching, text } from "./scalars.js";

const NUMBER = "[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-9]+)?";
const ORDERED = "(=|!=|<=|>=|<|>)";

export interface ConditionFields {
  text: string[];
  numbers: string[];
  enums: Record<string, string[]>;
}

/** Matches `field operator value` where the value suits the field. The API server's regular expressions agree. */
function conditionPattern({ text, numbers, enums }: ConditionFields): RegExp {
  const anyCase = (word: string): string => word.replace(/[A-Z]/g, (letter) => `[${letter}${letter.toLowerCase()}]`);
  const forms = [
    `(${numbers.join("|")}) *${ORDERED} *["']?${NUMBER}["']?`,
    `(${text.join("|")}) *${ORDERED} *[^ =<>].*`,
    ...Object.entries(enums).map(([name, values]) => `${name} *(=|!=) *["']?(${values.map(anyCase).join("|")})["']?`),
  ];
  return new RegExp(`^ *(${forms.join("|")}) *$`);
}

export interface PatternStep {
  name: string;
  where: string[];
  optional: boolean;
}

export interface PatternSpec {
  name: string;
  within: number;
  overlap: boolean;
  steps: PatternStep[];
}

export function patterns(record: ConditionFields): z.ZodMiniType<PatternSpec[], unknown[]> {
  const enums = Object.entries(record.enums).map(([name, values]) => `${name} (${values.join(", ")})`);
  const names = [...record.text, ...record.numbers, ...enums].join(", ");
  const condition = matching(
    conditionPattern(record),
    `"field operator value", with one of =, !=, <, <=, >, >= and a value that suits one of the fields ${names}`,
    256,
  );
  const step = fields({
    name: required(text, "Names the step's record in a match."),
    where: defaulted(list(condition, 0, 32), [], 'Conditions such as "quantity > 10". All must hold.'),
    optional: defaulted(flag, false, "A run may skip this step."),
  });
  const pattern = withRules(
    fields({
      name: required(text, "Names the pattern in its matches."),
      within: required(duration, "A run, which is a partial match, times out this long after its first record."),
      overlap: defaulted(flag, false, "Let one record continue every run that it fits, and also start a new one."),
      steps: required(listBy("name", step, 1, 32), "The records to find, in order."),
    }),
    {
      field: "steps",
      message: "neither the first step nor the last may be optional",
      holds: ({ steps }) => !steps[0].optional && !steps[steps.length - 1].optional,
      cel: "size(self.steps) == 0 || !self.steps[0].optional && !self.steps[size(self.steps) - 1].optional",
    },
  );
  return listBy("name", pattern, 0, 64);
}
