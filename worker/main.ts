import { catchStopSignals } from "../api/support/stop-signals.js";

const onStop = catchStopSignals();
const { runPod } = await import("./process/pod.js");
process.exit(await runPod(process.env, onStop));
