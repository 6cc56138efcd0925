import { catchStopSignals } from "../api/support/stop-signals.js";

const onStop = catchStopSignals();
const { runOperator } = await import("./run.js");
process.exit(await runOperator(onStop));
