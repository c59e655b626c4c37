/**
 * Random sequences of all that an operator, a neighbour and bad luck can do, against the binary and
 * the real kernel. KIDOBO_MODEL_STEPS and KIDOBO_MODEL_SEED choose a longer or another run.
 */
import { expect, test } from "bun:test";
import { describeKernel, FLAVOURS_BOTH_WAYS } from "../../support/kernel.ts";
import { createRandom } from "../../support/random.ts";
import { playSequence } from "./run.ts";
import { randomStep, shrink } from "./steps.ts";

const STEPS = Number(process.env.KIDOBO_MODEL_STEPS ?? 150);
const FIRST_SEED = Number(process.env.KIDOBO_MODEL_SEED ?? 1);
const SEQUENCE_LENGTH = 60;

async function describeFailure(seed, setting, steps, first) {
  let failure = first;
  const shortest = await shrink(steps.slice(0, first.at + 1), async (fewer) => {
    const outcome = await playSequence(setting, fewer);
    failure = outcome.failure ?? failure;
    return outcome.failure !== undefined;
  });
  const lines = [setting, ...shortest, { model: failure.states }].map((one) => JSON.stringify(one));
  return `seed ${seed}: ${failure.problem}\n${lines.join("\n")}`;
}

describeKernel("the binary and a small model", () => {
  test(
    `agree after each of ${STEPS} random steps`,
    async () => {
      let [total, seed] = [0, FIRST_SEED];
      for (; total < STEPS; seed++) {
        const random = createRandom(seed);
        const flavour = FLAVOURS_BOTH_WAYS[(5 * seed) % FLAVOURS_BOTH_WAYS.length];
        const setting = { flavour, layout: random.pick(["minimal", "fast"]) };
        const steps = random.list(SEQUENCE_LENGTH, () => randomStep(random));
        const { played, failure } = await playSequence(setting, steps);
        expect(failure && (await describeFailure(seed, setting, steps, failure))).toBeUndefined();
        total += played;
      }
      console.log(`${total} steps agreed, with the seeds ${FIRST_SEED} to ${seed - 1}`);
    },
    600_000 + 2000 * STEPS,
  );
}, ["strace", "libfaketime"]);

test("a failure shrinks to the steps that cause it", async () => {
  const steps = Array.from({ length: 50 }, (_, index) => index);
  const fails = (some) => [3, 17, 18, 49].every((step) => some.includes(step));
  expect(await shrink(steps, fails)).toEqual([3, 17, 18, 49]);
});
