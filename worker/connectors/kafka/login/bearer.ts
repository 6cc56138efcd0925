import type { BearerLogin } from "../config.js";

const SEPARATOR = "\u0001";
const MAX_ANSWER_LENGTH = 300;

export class TokenRefused extends Error {}

/** The OAUTHBEARER exchange of RFC 7628. `say` sends one message, and gives the broker's answer. */
export async function presentToken(
  { tokens, extensions = {} }: BearerLogin,
  say: (text: string) => Promise<string>,
): Promise<void> {
  const token = await tokens.get();
  const pairs = Object.entries(extensions).map(([name, value]) => `${name}=${value}`);
  // Kafka refuses with a challenge that says why, and MSK with an error. An empty answer is a success.
  const refusal = await say(["n,,", `auth=Bearer ${token}`, ...pairs, "", ""].join(SEPARATOR)).catch((error) => {
    if (error?.type !== "SASL_AUTHENTICATION_FAILED") throw error;
    return String(error.message || error.type);
  });
  if (refusal === "") return;
  tokens.refused(token);
  throw new TokenRefused(`${refusal.replaceAll(token, "…").slice(0, MAX_ANSWER_LENGTH)}. ${tokens.advice}`);
}
