/** The module is slow to load, and most runs never need it. */
export const os = (): typeof import("node:os") => require("node:os");
