const indicator = (pattern, more) => ({ type: "indicator", pattern, ...more });
const bundle = (...objects) => ({ type: "bundle", objects });

export const STIX_CASES = {
  STIX: [
    bundle(
      indicator("[ipv4-addr:value = '$A' OR ipv6-addr:value='$V']"),
      indicator("[ipv4-addr:value IN ('$B', '$C')]"),
      indicator("[ipv4-addr:value = '$D']", { revoked: true }),
      indicator("[file:name = '10.0.0.1']"),
    ),
    "$A $B $C $V",
    { names: "1 address is not read" },
  ],
  "STIX names that repeat their patterns": [
    bundle(
      indicator("[ipv4-addr:value = '$A/32']", { name: "$A" }),
      indicator("[ipv6-addr:value = '$V']", { name: "$V" }),
    ),
    "$A $V",
  ],
  "a STIX name with another address": [
    bundle(
      indicator("[ipv4-addr:value = '$A']", { name: "$A" }),
      indicator("[ipv4-addr:value = '$B']", { name: "$C" }),
    ),
    "$A $B",
    { names: "objects.name" },
  ],
  "STIX negations": [
    bundle(
      indicator(
        "[ipv4-addr:value != '$A'] OR " +
          "[ipv4-addr:value NOT IN ('$B')] OR [NOT ipv4-addr:value = '$D']",
      ),
      indicator(
        "[ipv4-addr:value ISSUBSET '10.0.0.0/31' AND ipv4-addr:value NOT = '10.0.0.1' " +
          "OR ipv4-addr:value = '$C']",
      ),
    ),
    "10.0.0.0 $C",
  ],
  "STIX traffic and observations": [
    bundle(
      indicator(
        "[network-traffic:dst_ref.type = 'ipv4-addr' AND network-traffic:dst_ref.value = '$A/32']",
      ),
      indicator("[network-traffic:src_ref.value = '$B' AND network-traffic:dst_ref.value = '$C']"),
      { type: "ipv4-addr", value: "$D" },
    ),
    "$A $B",
    { names: "objects.value" },
  ],
};
