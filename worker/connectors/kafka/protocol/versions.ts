import { Fatal } from "../../../runtime/ports/errors.js";

/** By API key, what a broker speaks. */
export type ApiVersions = Readonly<Record<number, { minVersion: number; maxVersion: number } | undefined>>;

interface Need {
  readonly apiName: string;
  readonly apiKey: number;
  /** Any one will do. */
  readonly versions: readonly number[];
}

/** No job runs without these. The first two tell a topic by its id, which shows one that was made again. */
const ESSENTIAL: readonly Need[] = [
  { apiName: "Metadata", apiKey: 3, versions: [12] },
  { apiName: "Fetch", apiKey: 1, versions: [13] },
  { apiName: "Produce", apiKey: 0, versions: [7, 9] },
  { apiName: "InitProducerId", apiKey: 22, versions: [3, 4] },
];

/** Throws `Fatal`, and names all that the broker at that address lacks. */
export function checkVersions(address: string, offered: ApiVersions, needs: readonly Need[] = ESSENTIAL): void {
  const lacking = needs.flatMap(({ apiName, apiKey, versions }) => {
    const range = offered[apiKey];
    if (range && versions.some((version) => version >= range.minVersion && version <= range.maxVersion)) return [];
    const has = range ? `${range.minVersion} to ${range.maxVersion}` : "none";
    return `${apiName} version ${versions.join(" or ")} (it has ${has})`;
  });
  if (lacking.length > 0) throw unsupported(address, lacking.join(", "));
}

export function unsupported(address: string, lacking: string): Fatal {
  return new Fatal(
    `the broker at ${address} lacks ${lacking}. StreamJob needs what Kafka has from 3.1 on, topic ids included. ` +
      "Redpanda up to 25.2 and Azure Event Hubs have no topic ids",
  );
}
