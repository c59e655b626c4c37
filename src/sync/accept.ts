/** `sources accept`: ends the hold on a feed's surprising answer. */

import type { Context } from "../config/context.ts";
import { loadConfig } from "../config/load.ts";
import { feedsCalled, notConfigured } from "../feeds/configured.ts";
import { acceptHeld } from "../feeds/held.ts";
import { httpSettings } from "../feeds/request.ts";
import { type FeedState, saveHealth } from "../feeds/state.ts";
import { readFeeds } from "../sources/inputs.ts";
import { withLock } from "../system/lock.ts";

/** Returns the feeds as they were while held. A network's name stands for both its families. */
export function acceptSurprises(context: Context, texts: readonly string[]): Promise<FeedState[]> {
  const { engine, env, paths } = context;
  async function accept(): Promise<FeedState[]> {
    const config = loadConfig(paths.config);
    const states = readFeeds(context, config);
    function heldFeeds(text: string): FeedState[] {
      const called = states.filter(({ feed }) => feedsCalled([feed], text).length > 0);
      const held = called.filter(({ health }) => health.held);
      if (held.length > 0) return held;
      throw notConfigured(text, called.length > 0 ? "has no answer that is held back" : undefined);
    }
    const held = [...new Set(texts.flatMap(heldFeeds))];
    const { maxBodyBytes } = httpSettings(config, env);
    for (const state of held) saveHealth(paths, [await acceptHeld(engine, state, maxBodyBytes)]);
    return held;
  }
  // A running sync would write its own view of the feed over this one.
  return withLock(context, "sync", () => withLock(context, "edit", accept));
}
