/** Tests run from the source, except for the kernel. Importing the script builds that, if it has changed. */
export async function setup() {
  await import("../scripts/build-kernel.mjs");
}
