import { readFileSync } from "node:fs";
import { join } from "node:path";
import { onPath, program } from "./install.js";
import { run, scratchDir } from "./processes.js";

export interface Certificate {
  certFile: string;
  keyFile: string;
  /** PEM. */
  cert: string;
  /** PEM, PKCS #8. */
  key: string;
}

export interface Certificates {
  ca: Certificate;
  /** For 127.0.0.1 and localhost. */
  server: Certificate;
  client: Certificate;
}

/** A new authority, and a server's and a client's certificate from it. */
export async function makeCertificates(): Promise<Certificates> {
  const openssl = onPath("openssl") ?? (await program("openssl"));
  const dir = scratchDir("tls");
  const issue = async (name: string, extra: string[]): Promise<Certificate> => {
    const certFile = join(dir, `${name}.crt`);
    const keyFile = join(dir, `${name}.key`);
    const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 365".split(" ");
    await run(openssl, [...request, "-subj", `/CN=${name}`, "-keyout", keyFile, "-out", certFile, ...extra]);
    return { certFile, keyFile, cert: readFileSync(certFile, "utf8"), key: readFileSync(keyFile, "utf8") };
  };
  const ca = await issue("test-ca", []);
  const signed = ["-CA", ca.certFile, "-CAkey", ca.keyFile, "-addext", "basicConstraints=critical,CA:FALSE"];
  return {
    ca,
    server: await issue("localhost", [...signed, "-addext", "subjectAltName=IP:127.0.0.1,DNS:localhost"]),
    client: await issue("client", signed),
  };
}
