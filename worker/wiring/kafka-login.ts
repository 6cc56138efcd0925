import type { Credentials } from "../../api/manifest/credentials.js";
import type { JobSpec } from "../../api/manifest/spec.js";
import type { KafkaConfig } from "../connectors/kafka/config.js";
import { MskTokens, mskRegion } from "../connectors/kafka/login/msk-tokens.js";
import { OAuthTokens } from "../connectors/kafka/login/oauth-tokens.js";
import { Fatal } from "../runtime/ports/errors.js";

/** Throws `Fatal` if the mechanism lacks something. */
export function kafkaLogin(
  { sasl, tls, brokers }: JobSpec["kafka"],
  credentials: Credentials,
  log?: KafkaConfig["log"],
): KafkaConfig["sasl"] {
  if (!sasl) return undefined;
  const { mechanism, oauth, region } = sasl;
  if (mechanism === "aws-msk-iam") {
    if (!tls) throw new Fatal("MSK takes an IAM login only over TLS. Set kafka.tls: {}");
    return { mechanism: "oauthbearer", tokens: new MskTokens(region ?? mskRegion(brokers, process.env)) };
  }
  if (mechanism === "oauthbearer") {
    const { KAFKA_OAUTH_CLIENT_SECRET: clientSecret, KAFKA_OAUTH_CA_CERT: ca } = credentials;
    const clientId = oauth?.clientId ?? credentials.KAFKA_OAUTH_CLIENT_ID;
    if (!clientId)
      throw new Fatal("kafka.sasl.oauth needs a clientId: as a field, in its Secret or as KAFKA_OAUTH_CLIENT_ID");
    if (!oauth || !clientSecret) throw new Fatal("kafka.sasl.oauth needs KAFKA_OAUTH_CLIENT_SECRET");
    if (!URL.canParse(oauth.tokenUrl)) throw new Fatal("kafka.sasl.oauth.tokenUrl is not a valid URL");
    const tokens = new OAuthTokens({ ...oauth, clientId, clientSecret, ca }, log);
    return { mechanism, tokens, extensions: oauth.extensions };
  }
  const { KAFKA_USERNAME: username, KAFKA_PASSWORD: password } = credentials;
  if (!username || !password) throw new Fatal("kafka.sasl needs KAFKA_USERNAME and KAFKA_PASSWORD");
  return { mechanism, username, password };
}
