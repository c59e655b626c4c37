import { printable } from "../system/text.ts";
import type { DropStatus } from "./drop-status.ts";
import type { FeedStatus } from "./feed-status.ts";
import type { FamilyStatus, PinStatus, Status } from "./status.ts";

/** Null means unknown, and gets no sample, since a zero would be taken for a measurement. */
type Value = number | boolean | null;

/** Each metric's name, help and value, for one kind of subject. */
type Metrics<Subject> = Record<string, [help: string, value: (subject: Subject) => Value]>;

const seconds = (time: string | null | undefined): Value => (time ? Date.parse(time) / 1000 : null);
const isOrUnknown = (state: string, good: string): Value =>
  state === "unknown" ? null : state === good;

const HOST: Metrics<Status> = {
  disabled: ["Whether `kidobo disable` has turned blocking off.", (s) => s.disabled],
  disabled_until_timestamp_seconds: ["When that ends by itself.", (s) => seconds(s.disabled_until)],
  firewall_readable: [
    "Whether the kernel's state could be read.",
    (s) => s.firewall_error === null,
  ],
  max_entries: ["The most entries that a set may hold.", (s) => s.maxelem],
  last_sync_timestamp_seconds: ["When the last sync ended.", (s) => seconds(s.last_sync?.time)],
  last_sync_success: ["Whether the last sync succeeded.", (s) => s.last_sync && !s.last_sync.error],
  last_success_timestamp_seconds: ["When a sync last succeeded.", (s) => seconds(s.last_success)],
  changes_pending: ["Whether a sync has changes to apply.", (s) => s.pending],
  pinned_sources: ["Sources that are held at an earlier version.", (s) => s.pins?.length ?? null],
  try_deadline_timestamp_seconds: [
    "When a waiting trial is undone.",
    (s) => seconds(s.try_deadline),
  ],
  unrecorded_packets_total: [
    "Dropped packets that met a full tally, or were fragments.",
    (s) => s.drops?.unrecorded_total ?? null,
  ],
  timer_active: ["Whether the systemd timer is active.", (s) => isOrUnknown(s.timer, "active")],
};

const FAMILY: Metrics<FamilyStatus> = {
  wiring_ok: ["Whether the rules are as configured.", ({ wiring }) => isOrUnknown(wiring, "right")],
  entries: ["Entries in the live set.", (family) => family.entries],
  packets_dropped_total: ["Packets dropped or rejected.", (family) => family.packets_dropped],
};

const FEED: Metrics<FeedStatus> = {
  feed_ok: ["Whether the feed is cached, fresh and not failing.", (feed) => feed.state === "ok"],
  feed_entries: ["Entries in the feed's cache.", (feed) => feed.entries],
  feed_age_seconds: ["Time since the feed was last confirmed.", (feed) => feed.age_secs],
  feed_changed_timestamp_seconds: ["When its entries last changed.", (f) => seconds(f.changed_at)],
  feed_held: ["Whether a surprising answer is held back.", (feed) => feed.held_since !== null],
};

const SOURCE: Metrics<DropStatus["sources"][number]> = {
  source_packets_dropped_total: [
    "Dropped packets whose address the source listed.",
    (source) => source.packets_total,
  ],
};

const PIN: Metrics<PinStatus> = {
  pin_start_timestamp_seconds: ["When the source was pinned.", (pin) => seconds(pin.since)],
  pin_end_timestamp_seconds: ["When the pin runs out.", (pin) => seconds(pin.until)],
  pin_checkpoint: ["The checkpoint that the source is pinned to.", (pin) => pin.checkpoint],
};

function render<Subject>(
  metrics: Metrics<Subject>,
  subjects: [labels: string, Subject][],
): string[] {
  return Object.entries(metrics).flatMap(([suffix, [help, read]]) => {
    const name = `kidobo_${suffix}`;
    const samples = subjects
      .filter(([, subject]) => read(subject) !== null)
      .map(([labels, subject]) => `${name}${labels} ${Number(read(subject))}\n`);
    const type = name.endsWith("_total") ? "counter" : "gauge";
    return samples.length > 0
      ? [`# HELP ${name} ${help}\n# TYPE ${name} ${type}\n`, ...samples]
      : [];
  });
}

const labelValue = (text: string): string => printable(text).replace(/[\\"]/g, "\\$&");

/**
 * Gives each source its Prometheus labels. Two may share a name, as when their URLs differ only in
 * a secret. Series must differ, so the second becomes `name (2)`.
 */
function labelled<One extends { source: string; role: string }>(
  key: string,
  all: readonly One[],
): [string, One][] {
  return all.map((one, index) => {
    const { source, role } = one;
    const namesakes = all
      .slice(0, index)
      .filter((other) => other.source === source && other.role === role);
    const number = namesakes.length > 0 ? ` (${namesakes.length + 1})` : "";
    return [`{${key}="${labelValue(source)}${number}",role="${role}"}`, one];
  });
}

export function toPrometheus(status: Status): string {
  const families = (["ipv4", "ipv6"] as const)
    .filter((name) => status[name].enabled)
    .map((name): [string, FamilyStatus] => [`{family="${name}"}`, status[name]]);
  const feeds = labelled("feed", status.feeds);
  const pins = labelled("source", status.pins ?? []);
  return [
    render(HOST, [["", status]]),
    render(FAMILY, families),
    render(FEED, feeds),
    render(
      SOURCE,
      (status.drops?.sources ?? []).map((one) => [`{source="${labelValue(one.source)}"}`, one]),
    ),
    render(PIN, pins),
  ]
    .flat()
    .join("");
}
