import { type Engine, type TableRequest, totalRanges } from "./engine.ts";
import { typescriptEngine } from "./typescript/engine.ts";

/**
 * Uses the engine from `load` until it fails to load or throws, then TypeScript for good. Engines
 * never change their inputs, so the failed call is simply made again. Nothing is loaded before the
 * first call.
 */
export function withFallback(load: () => Engine, onFailure: (error: unknown) => void): Engine {
  let engine: Engine | undefined;

  function giveUp(error: unknown): void {
    if (engine !== typescriptEngine) onFailure(error);
    engine = typescriptEngine;
  }

  function call<Result>(operation: (engine: Engine) => Result): Result {
    if (engine === typescriptEngine) return operation(engine);
    try {
      engine ??= load();
      return operation(engine);
    } catch (error) {
      // If this throws too, the fault lay with the input.
      const result = operation(typescriptEngine);
      giveUp(error);
      return result;
    }
  }

  /** Both engines give the same bytes, so TypeScript can take over in the middle of the output. */
  function* tabulate(request: TableRequest): Generator<Uint8Array> {
    let taken = 0;
    if (engine !== typescriptEngine) {
      try {
        engine ??= load();
        for (const chunk of engine.tabulate(request)) {
          taken += chunk.length;
          yield chunk;
        }
        return;
      } catch (error) {
        giveUp(error);
      }
    }
    for (const chunk of typescriptEngine.tabulate(request)) {
      yield chunk.subarray(Math.max(taken, 0));
      taken -= chunk.length;
    }
  }

  return {
    tabulate,
    parse: (...inputs) => call((engine) => engine.parse(...inputs)),
    parseRepeats: (...inputs) => call((engine) => engine.parseRepeats(...inputs)),
    scan: (...inputs) => call((engine) => engine.scan(...inputs)),
    condense: (...inputs) => call((engine) => engine.condense(...inputs)),
    gather: (...inputs) => call((engine) => engine.gather(...inputs)),
    subtract: (...inputs) => call((engine) => engine.subtract(...inputs)),
    filter: (...inputs) => call((engine) => engine.filter(...inputs)),
    match: (...inputs) => call((engine) => engine.match(...inputs)),
    rank: (...inputs) => call((engine) => engine.rank(...inputs)),
    countPrefixes: (...inputs) => call((engine) => engine.countPrefixes(...inputs)),
    cut: (...inputs) => call((engine) => engine.cut(...inputs)),
    format: (...inputs) => call((engine) => engine.format(...inputs)),
  };
}

/** For a run that may see no long list: for a short one, loading WASM costs more than it saves. */
export function deferringWasm(engine: Engine): Engine {
  const engineFor = (length: number): Engine => (length < 4096 ? typescriptEngine : engine);
  return {
    ...engine,
    parse: (text, column) => engineFor(text.length).parse(text, column),
    condense: (family, ranges, shape) => engineFor(ranges.length).condense(family, ranges, shape),
    tabulate(request) {
      let { length } = request.targets.families;
      for (const { entries } of request.lists) length += totalRanges(entries);
      return engineFor(length).tabulate(request);
    },
  };
}
