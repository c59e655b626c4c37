function levels(first, next) {
  const later = Array.from({ length: 30 }, (_, at) => `a${at + 1}: &a${at + 1} ${next(`*a${at}`)}`);
  return [`a0: &a0 ${first}`, ...later].join("\n");
}

/** A body, what its error must say, and the options. */
export const REFUSALS = {
  "a missing field": [
    [{ src: "$A" }],
    /no field named "ip".*addresses in "src"; set field/,
    { field: ["ip"] },
  ],
  "a field without addresses": [
    [{ ip: "$A", cc: "nz" }],
    /no valid entry.*addresses in "ip"/,
    { field: ["cc"] },
  ],
  "a field in a bare list": [["$A"], /bare list of addresses; remove field/, { field: ["ip"] }],
  "a field on plain lines": ["$A\n$B", /no column named "ip"/, { field: ["ip"] }],
  "a missing column": ["$A,x", /no column 3/, { column: 3 }],
  "a column number in JSON": [["$A"], /no numbered columns: set field/, { column: 1 }],
  "a missing key of where": [
    [{ ip: "$A", cc: "nz" }],
    /where cannot apply.*"land".*"ip", "cc"/,
    { where: { land: ["nz"] } },
  ],
  "where on plain lines": ["$A\n$B", /where cannot apply/, { where: { cc: ["nz"] } }],
  "where on a rule file": [
    "deny $A;",
    /nginx format has no fields.*remove where/,
    { where: { cc: ["nz"] } },
  ],
  "only context": [{ meta: { client: "$A" }, data: [] }, /addresses in "meta.client"; set field/],
  "addresses in sentences": [[{ note: "saw $A" }], /amid other text, in "note"/],
  "a log": [
    "Jan 2 refused $A on 22",
    /1 address, but only amid other text; if it is a table, set column/,
  ],
  "a label and an address": ["Blocked: $A", /no valid entry/],
  "a sentence like a rule": ["deny $A access to this page", /no valid entry/],
  "an error with a status": [{ error: "quota", status: "blocked", ip: "$A" }, /error message/],
  "an error that starts with a verdict": [
    "$A blocked, try again later\nAccess denied",
    /error message/,
  ],
  "rules in a page": ["<div>\ndeny from $A\n</div>", /HTML/],
  "rules, then a page": ["deny $A;\n<html>502</html>", /HTML/],
  "a list that only has commas in it": [
    "acl a { $A, $B, $C }\nacl b { $D, $A, $B }\nacl c { $C, $D, $V }",
    /no valid entry/,
  ],
  "lists after names": ["a|x:$A,$B,$C\nb|y:$D,$A,$B\nc|z:$C,$D,$V", /no valid entry/],
  "YAML that is invalid": [
    "a:\n- $A\n---\nb:\n  - $B\n c: d",
    /YAML is invalid on line 6: bad ind/,
  ],
  "YAML in a code fence": [
    '```\n- action: allow\n  ips: [\n    "$B"\n  ]\n- ips: [$A]\n```',
    /YAML is invalid on line 1/,
  ],
  "YAML that lies within itself": ["a: &a\n- $A\n- *a", /line 3: recursive alias;/],
  "YAML whose aliases explode": [
    levels("[$A]", (one) => `[${one}, ${one}]`),
    /aliases spelled out/,
  ],
  "YAML whose merges explode": [
    levels("{ ip: $A }", (one) => `{ <<: [${one}, ${one}] }`),
    /aliases spelled out/,
  ],
  "YAML that repeats a long text": [
    `a: &a ${"x".repeat(60_000)}\nb: [${"*a,".repeat(1000)}]`,
    /bytes, with YAML aliases/,
  ],
  "YAML that is too deep": [`a: ${"[".repeat(5000)}`, /64 levels/],
  "YAML that aliases make too deep": [levels("[$A]", (one) => `[[[${one}]]]`), /64 levels/],
  "YAML that is too long": ["- a\n".repeat(1_000_001), /lines and values of YAML; ask for JSON/],
  "an error in YAML": ["error: quota\ndetails:\n  ip: $A", /error message/],
  "a column number in YAML": ["- $A", /no numbered columns/, { format: "yaml", column: 1 }],
  "a pattern that is too long": [
    [{ pattern: `[ipv4-addr:value IN (${"'$A',".repeat(9000)})]` }],
    /over the limit of 65536/,
  ],
  "only broken rules": ["deny 192.0.2.777;", /no valid entry/],
  "another body under a rule format": ["try later", /no valid entry/, { format: "nginx" }],
};
