import { readFileSync } from "node:fs";
import { join } from "node:path";
import { marked, type Token, type Tokens } from "marked";
import { ROOT } from "../stack/paths.js";

/** Every token of a page, nested ones included, in order. */
export function tokensOf(page: string): Token[] {
  const tokens: Token[] = [];
  marked.walkTokens(marked.lexer(readFileSync(join(ROOT, page), "utf8")), (token) => void tokens.push(token));
  return tokens;
}

export function codeBlocks(page: string): Tokens.Code[] {
  return tokensOf(page).filter((token): token is Tokens.Code => token.type === "code");
}
