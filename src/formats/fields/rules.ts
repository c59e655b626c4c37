/** The rules that decide which fields are the list. docs/formats.md prints their sentences. */
import type { Mark } from "../marks.ts";
import { lineage } from "../records/fields.ts";
import { hasBetterName, isAsGoodAs, type NameMeaning } from "./names.ts";
import type { FieldProfile } from "./profile.ts";
import type { Relations } from "./relations.ts";

/** This many objects of one shape, or this many keys of one object, are a map and not a record. */
const MAP_OF_OBJECTS = 3;
const MAP_OF_ADDRESSES = 8;

/** A field that has addresses, with all that the rules ask about it. */
export interface Candidate extends FieldProfile, NameMeaning, Relations {
  /** The options name it, leave the choice to the rules, or point at another part of the body. */
  readonly asked: "by name" | "maybe" | "no";
  /** What its path says of its entries, as `deleted` does. */
  readonly mark: Mark | undefined;
  readonly isListed: boolean;
  readonly surroundsHost: boolean;
  /** It is in fewer than half as many records as its fullest rival. */
  isRare?: boolean;
  /** The rule that took it or left it out. */
  rule?: FieldRuleName;
}

type Candidates = readonly Candidate[];

export interface FieldRule {
  readonly sentence: string;
  /** Picks fields that are never compared. They are left out, but for those that `option` names. */
  readonly settles?: (fields: Candidates) => Candidates;
  /** Only fields with the same value are rivals. */
  readonly groupOf?: (field: Candidate) => unknown;
  /** The first rule by which one of two rivals beats the other decides between them. */
  readonly beats?: (a: Candidate, b: Candidate) => boolean | undefined;
  /** Takes more of the rivals, which come best first. */
  readonly adds?: (winners: Candidates, rivals: Candidates) => Candidates;
  /** Leaves out some of the winners of a whole document. */
  readonly overrules?: (winners: Candidates) => Candidates;
}

export const FIELD_RULES = {
  text: {
    sentence: "An address amid other text never counts.",
    settles: (fields) => fields.filter(({ records }) => records === 0),
  },
  part: {
    sentence: "A range's end, a netmask and a CIDR's first address are parts of another field.",
    settles: partsOfOthers,
  },
  option: {
    sentence: "If `field` or `column` is set, only what it names counts.",
    // What the body allows stays allowed, whichever field is asked for.
    settles: (fields) =>
      fields.filter(({ asked, isListed }) => asked === "by name" || (asked === "no" && isListed)),
  },
  aside: {
    sentence: "Nothing in `meta`, `context`, `whois`, `victim`, `reporter` or the like counts.",
    settles: (fields) => fields.filter(({ isAside }) => isAside),
  },
  stix: {
    sentence: "Where there are STIX patterns, only they count.",
    settles: (fields) =>
      fields.some((one) => one.holdsPatterns) ? fields.filter((one) => !one.holdsPatterns) : [],
  },
  mark: {
    sentence: "A name such as `deleted` or `whitelist` marks a field, which is then no rival.",
    groupOf: ({ isListed, mark }) => isListed || mark,
  },
  list: {
    sentence: "A table or list gives its only field, or else its best. Separate lists all count.",
    groupOf: ({ list }) => list,
  },
  stray: {
    sentence:
      "A field is rare if another is in over twice as many records. " +
      "A rare bystander loses, and so does a rare field named worse than `cidr`.",
    beats: (a, b) => isStray(b) && !isStray(a),
  },
  bystander: {
    sentence: "A bystander, such as `dst_ip` or `gateway`, loses even in records of its own.",
    beats: (a, b) => a.bystanders < b.bystanders,
  },
  network: {
    sentence:
      "A network loses to a host that always lies in it. If its name is as good as `src_ip`, " +
      "the host must be named better than `cidr`, and not be rare unless named `attacker.ip`.",
    beats: (a, b) =>
      b.surroundsHost &&
      !a.surroundsHost &&
      (!isAsGoodAs(b, "src_ip") || b.isRare || isAsGoodAs(a, a.isRare ? "attacker.ip" : "src_net")),
  },
  rare: {
    sentence:
      "A rare field loses, unless it is named far better: `attacker.ip` still beats `src_net`, " +
      "`attacker_ip` beats `client`, and `ip` beats a name that says nothing.",
    beats: (a, b) => b.isRare && !a.isRare && !isNamedFarBetter(b, a),
  },
  name: {
    sentence:
      "The better name wins, in the order `attacker.ip`, `attacker_ip` or `source.ip`, `ip` or " +
      "`value`, `src_ip`, `peer_ip`, `src_net`, `cidr`, `client`, and a name that says nothing.",
    beats: hasBetterName,
  },
  order: {
    sentence: "The field in more records wins, then the outer one, and then the first.",
    beats: (a, b) =>
      a.records === b.records
        ? lineage(a.field).length < lineage(b.field).length
        : a.records > b.records,
  },
  apart: {
    sentence: "A loser counts too if it shares no record with a winner, or holds the other family.",
    adds: withoutCompetitors,
  },
  series: {
    sentence: "A winner's whole series counts, as with `ip_1` and `ip_2`.",
    adds: (winners, rivals) => {
      const series = new Set(winners.map(seriesOf));
      return peersOfBest(rivals).filter((one) => one.list && series.has(seriesOf(one)));
    },
  },
  equal: {
    sentence: "Outside lists, a field that is named as well as the winner counts too.",
    adds: ([best], rivals) =>
      rivals.filter(
        (one) => !one.list && areNamedAlike(one, best) && one.surroundsHost === best.surroundsHost,
      ),
  },
  map: {
    sentence:
      `Outside lists, a map counts whole: ${MAP_OF_OBJECTS} or more objects with a winner's key, ` +
      `or one object with ${MAP_OF_ADDRESSES} or more fields of addresses.`,
    adds: (winners, rivals) => (winners[0].list ? [] : membersOfMaps(winners, rivals)),
  },
  document: {
    sentence:
      "One or two winners outside lists lose to the lists. But they win if each list surrounds " +
      "a host, or if the first is named like `ip` and better than each list.",
    overrules: documentOrLists,
  },
} satisfies Record<string, FieldRule>;

export type FieldRuleName = keyof typeof FIELD_RULES;

function isStray(one: Candidate): boolean | undefined {
  return one.isRare && !isAsGoodAs(one, "cidr");
}

function isNamedFarBetter(one: Candidate, other: Candidate): boolean {
  if (isAsGoodAs(one, "attacker.ip")) return !isAsGoodAs(other, "peer_ip");
  if (isAsGoodAs(one, "attacker_ip")) return !isAsGoodAs(other, "cidr");
  return isAsGoodAs(one, "ip") && !isAsGoodAs(other, "client");
}

function areNamedAlike(a: Candidate, b: Candidate): boolean {
  return a.namedLike === b.namedLike && a.bystanders === b.bystanders;
}

function partsOfOthers(fields: Candidates): Candidates {
  // A field is a part only beside its start: `end` in another object stays an address.
  const keyOf = ({ field }: Candidate, name?: string): string => `${field.parent?.id}/${name}`;
  const parts = new Set(fields.map((one) => keyOf(one, one.rangePart?.name)));
  return fields.filter(
    (one) =>
      parts.has(keyOf(one, one.field.name)) ||
      one.holdsOnlyMasks ||
      (one.repeatsBlock && one.asked !== "by name"),
  );
}

/** Each holds one family, and their names fit, as with `ipv4` and `ipv6`, or `ip` and `prefix6`. */
function areTwins(a: Candidate, b: Candidate): boolean {
  if (a.hasFamily[4] === b.hasFamily[4] || a.hasFamily[6] === b.hasFamily[6]) return false;
  if (areNamedAlike(a, b) && a.field.parent === b.field.parent) return true;
  const isTelling = (one: Candidate): boolean => isAsGoodAs(one, "cidr") || one.namesFamily;
  return (a.namesFamily || b.namesFamily) && isTelling(a) && isTelling(b);
}

/** Whether only one of the two may count. The fields outside lists are one record together. */
export function compete(a: Candidate, b: Candidate): boolean {
  return (!a.list || (a.companions & b.bit) !== 0) && !areTwins(a, b);
}

/** Beside `src_ip`, `dst_ip` is never added, even from a record that has nothing else. */
function peersOfBest(rivals: Candidates): Candidates {
  return rivals.filter(({ bystanders }) => bystanders <= rivals[0].bystanders);
}

function withoutCompetitors([best]: Candidates, rivals: Candidates): Candidates {
  const peers = peersOfBest(rivals).slice(1);
  if (!best.list) return peers.filter((one) => !compete(best, one));
  const winners = [best];
  for (const one of peers) {
    if (!winners.some((winner) => compete(winner, one))) winners.push(one);
  }
  return winners;
}

/** It is the same for `ip_1` and `ip_2`, and for `item.value` and `group.item.value`. */
function seriesOf(one: Candidate): string {
  const { name, parent } = one.field;
  return `${parent?.name}.${isAsGoodAs(one, "peer_ip") ? name.replace(/\d+$/, "") : name}`;
}

/** In `{"paris": {"ip": …}, "dns": {"ip": …}, …}` the keys are data, so `dns` counts. */
function membersOfMaps(winners: Candidates, rivals: Candidates): Candidates {
  const names = new Set(winners.map(({ field }) => field.name));
  const objects = [...Map.groupBy(rivals, ({ field }) => field.name)];
  const keys = [...Map.groupBy(rivals, ({ field }) => field.parent).values()];
  return [
    ...objects.flatMap(([name, all]) =>
      names.has(name) && all.length >= MAP_OF_OBJECTS ? all : [],
    ),
    ...keys.filter(({ length }) => length >= MAP_OF_ADDRESSES).flat(),
  ];
}

/** `{ip: …, data: […]}` is a list and its caller, but `{ip: …, routes: […]}` is one record. */
function documentOrLists(winners: Candidates): Candidates {
  const own = winners.filter(({ list }) => !list);
  const inLists = winners.filter(({ list }) => list);
  if (inLists.length === 0 || own.length === 0 || own.length >= MAP_OF_OBJECTS) return [];
  const describesOwn = (one: Candidate): boolean =>
    one.surroundsHost || (isAsGoodAs(own[0], "ip") && hasBetterName(own[0], one));
  return inLists.every(describesOwn) ? inLists : own;
}
