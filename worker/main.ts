import { runPod } from "./process/pod.js";

process.exit(await runPod(process.env));
