import { readFileSync } from "node:fs";
import { BaseSequencer, type TestSpecification } from "vitest/node";

const borrows = ({ moduleId }: TestSpecification): boolean => /\bborrow[A-Z]/.test(readFileSync(moduleId, "utf8"));

/** Runs the files that borrow servers last, so that those servers do not idle beside the other files' own. */
export class BorrowersLast extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const sorted = await super.sort(files);
    return [...sorted.filter((file) => !borrows(file)), ...sorted.filter(borrows)];
  }
}
