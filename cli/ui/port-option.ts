import { InvalidArgumentError, Option } from "commander";
import { DASHBOARD_PORT } from "../../api/kubernetes/names.js";

export function portOption(flag: string): Option {
  return new Option(`${flag} <number>`, "the dashboard's port on this machine; 0 takes a free one")
    .default(DASHBOARD_PORT)
    .argParser((text) => {
      if (/^\d{1,5}$/.test(text) && Number(text) <= 65_535) return Number(text);
      throw new InvalidArgumentError("Expected a port from 0 to 65535.");
    });
}
