// Today's workers resume a job in the simulator, and then a worker of the released build is given that job.
import { expect, test } from "vitest";
import { play, sumsJob } from "../simulation/directed.js";
import { SimulatedProcess } from "../simulation/network.js";
import { releasedModule } from "./release.js";
import { withRelease } from "./with-release.js";

const resume = await sumsJob({}, { onRecreate: "resume" });

let ReleasedWorker: any;
withRelease(async () => {
  ReleasedWorker = (await releasedModule("worker/runtime/cluster/worker.js")).Worker;
});

test.for(["in standby", "at work"])("a released worker %s refuses a job that resumed checkpoints in place", (where) =>
  play(
    2,
    async (scene, world) => {
      await scene.start(resume);
      await scene.count(10);
      await scene.halt();
      scene.recreate();
      await scene.start(resume);
      const plans = scene.objects(/\/plans\//);

      const standby = where === "in standby";
      const worker = new ReleasedWorker({
        ...resume,
        assignment: { ...scene.job.pods[0].assignment, deployment: 2, standby },
        log: { info() {}, warn() {} },
        connections: world.connect(new SimulatedProcess(world)),
      });
      let failure: Error | undefined;
      worker.run().catch((error: Error) => (failure = error));
      const refusal = () => (standby ? worker.status().refusal : failure?.message);
      await world.until("it refuses", () => failure || refusal());
      worker.stop();

      expect(refusal()).toMatch(/plans\/0+1\.json.* 2/);
      expect(scene.objects(/\/plans\//)).toEqual(plans);
      await scene.count(10);
      await scene.expectSums();
    },
    1,
  ),
);
