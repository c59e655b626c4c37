/**
 * Run in another namespace: sends UDP from one address to another, for at most five minutes.
 *
 * At full speed it takes a whole core, and can slip through a gap of microseconds. Paced, it sends
 * several packets a millisecond, which is enough to find a gap between two runs of a tool.
 */
const [source, target, port] = process.argv.slice(2);
const isPaced = Boolean(process.env.KIDOBO_TEST_PACED_FLOOD);
const NEVER_CHANGED = new Int32Array(new SharedArrayBuffer(4));
const socket = await Bun.udpSocket({ hostname: source });
const batch = Array.from({ length: isPaced ? 1 : 64 }, () => ["x", Number(port), target]).flat();
for (const deadline = Date.now() + 300_000; Date.now() < deadline; ) {
  socket.sendMany(batch);
  // Bun's own sleep takes whole milliseconds.
  if (isPaced) Atomics.wait(NEVER_CHANGED, 0, 0, 0.1);
}

export {};
