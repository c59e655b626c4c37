/** Who is logged in from where. An address may be a host's name. */
import { existsSync, readlinkSync } from "node:fs";
import { errorCode, ignoringFailure } from "./errors.ts";
import { filesMatching, readOptional, readText } from "./files.ts";
import { os } from "./os.ts";
import { processIds, processStatus } from "./processes.ts";
import { addressText } from "./text.ts";

export interface Login {
  readonly user: string;
  readonly address: string;
}

const UTMP_FILE = "/var/run/utmp";
/** The database that replaces utmp, where Debian 13 and openSUSE keep it. */
const WTMPDB_FILES = ["/var/log/wtmp.db", "/var/lib/wtmpdb/wtmp.db"];

const SSH_SERVERS = ["sshd", "sshd-session", "dropbear"];

/** glibc's `struct utmp`, whose times are wider on arm64. */
const UTMP = {
  ...(process.arch === "x64" ? { bytes: 384, address: 348 } : { bytes: 400, address: 360 }),
  ...{ type: 0, pid: 4, user: 44, host: 76, userProcess: 7 },
};

/** Drops a zone, and what mosh or screen write after the address. */
export const bareAddress = (host: string): string => host.replace(/([% ]|:S\.\d+$).*/, "");

export function accountName(uid: string): string | undefined {
  const accounts = readText("/etc/passwd").split("\n");
  return accounts.map((line) => line.split(":")).find((fields) => fields[2] === uid)?.[0];
}

function logindLogins(): Login[] {
  // Beside each session's file is a FIFO, which would block its reader.
  const files = filesMatching("/run/systemd/sessions/*").filter((path) => !path.includes("."));
  return files.flatMap((path) => {
    const session = readText(path);
    const value = (key: string): string => new RegExp(`^${key}=(.*)`, "m").exec(session)?.[1] ?? "";
    // After a logout, a session stays "closing" for as long as its tmux lives.
    if (value("STATE") === "closing") return [];
    return { user: value("USER"), address: bareAddress(value("REMOTE_HOST")) };
  });
}

function isRunning(pid: number): boolean {
  try {
    return pid > 0 && process.kill(pid, 0);
  } catch (error) {
    return errorCode(error) === "EPERM";
  }
}

/** The address in binary, which sshd records even where it writes the host's name. */
function recordedAddress(record: Buffer): string[] {
  const bytes = record.subarray(UTMP.address, UTMP.address + 16);
  if (!bytes.some(Boolean)) return [];
  const isIpv6 = bytes.subarray(4).some(Boolean);
  return [addressText(isIpv6 ? bytes : bytes.subarray(0, 4))];
}

function utmpLogins(): Login[] {
  const file = readOptional(UTMP_FILE) ?? Buffer.alloc(0);
  const logins: Login[] = [];
  for (let at = 0; at + UTMP.bytes <= file.length; at += UTMP.bytes) {
    const record = file.subarray(at, at + UTMP.bytes);
    if (record.readInt16LE(UTMP.type) !== UTMP.userProcess) continue;
    if (!isRunning(record.readInt32LE(UTMP.pid))) continue;
    const text = (start: number, length: number): string =>
      record.toString("utf8", start, start + length).split("\0")[0];
    for (const address of [bareAddress(text(UTMP.host, 256)), ...recordedAddress(record)])
      logins.push({ user: text(UTMP.user, 32), address });
  }
  return logins;
}

/** A login whose sshd was killed is never closed, so only each terminal's newest one counts. */
const OPEN_LOGINS = `
  SELECT User AS user, RemoteHost AS host, TTY AS terminal FROM wtmp
  WHERE ID IN (SELECT max(ID) FROM wtmp WHERE Login > ? GROUP BY TTY)
    AND Logout IS NULL AND RemoteHost NOT NULL`;

function readWtmpdb(path: string): Login[] {
  const { Database }: typeof import("bun:sqlite") = require("bun:sqlite");
  using database = new Database(path, { readonly: true });
  database.run("PRAGMA busy_timeout = 1000");
  const bootMicroseconds = 1000 * (Date.now() - 1000 * os().uptime());
  return database
    .query<Record<"user" | "host" | "terminal", string>, [number]>(OPEN_LOGINS)
    .all(bootMicroseconds)
    .filter(({ terminal }) => existsSync(`/dev/${terminal}`))
    .map(({ user, host }) => ({ user, address: bareAddress(host) }));
}

function wtmpdbLogins(): Login[] {
  const path = WTMPDB_FILES.find((file) => existsSync(file));
  return (path && ignoringFailure(() => readWtmpdb(path))) || [];
}

export function sshConnectionOf(pid: number): string | undefined {
  return /(?:^|\0)SSH_(?:CONNECTION|CLIENT)=([^\0]+)/.exec(readText(`/proc/${pid}/environ`))?.[1];
}

const userIdOf = (pid: number): string =>
  /^Uid:\s+(\d+)/m.exec(readText(`/proc/${pid}/status`))?.[1] ?? "";

const pidNamespaceOf = (pid: number | "self"): string | undefined =>
  ignoringFailure(() => readlinkSync(`/proc/${pid}/ns/pid`));

/**
 * The shells and commands that an SSH server has started, which it does only after authentication.
 * Any user can name a program `sshd`, so the line of servers above one must reach a process of
 * root's, and a container's root does not count. The units' sandbox hides all of this.
 */
function processLogins(): Login[] {
  const all = new Map(processIds().map((pid) => [pid, processStatus(pid)]));
  const isServer = (pid: number): boolean => SSH_SERVERS.includes(all.get(pid)?.name ?? "");
  const isRealServer = (pid: number): boolean =>
    isServer(pid) && (userIdOf(pid) === "0" || isRealServer(all.get(pid)?.parent ?? 0));
  return [...all].flatMap(([pid, { parent }]) => {
    const connection = !isServer(pid) && isRealServer(parent) && sshConnectionOf(pid);
    if (!connection || pidNamespaceOf(pid) !== pidNamespaceOf("self")) return [];
    return { user: accountName(userIdOf(pid)) ?? "", address: bareAddress(connection) };
  });
}

/**
 * Only those who have authenticated: anyone can open a connection to sshd. Where logind knows of a
 * remote login it knows of all, and the slower ways are spared.
 */
export function logins(): Login[] {
  const ofLogind = logindLogins();
  const slower = ofLogind.some(({ address }) => address) ? [] : [wtmpdbLogins, processLogins];
  return [...ofLogind, ...utmpLogins(), ...slower.flatMap((find) => find())];
}

/** Whether this host has an SSH server whose logins go on no record that `logins` reads. */
export function hasUnrecordedLogins(): boolean {
  const usesLogind = (path: string): boolean => /^[^#\n]*pam_systemd\.so/m.test(readText(path));
  return (
    SSH_SERVERS.some((name) => existsSync(`/usr/sbin/${name}`)) &&
    !existsSync(UTMP_FILE) &&
    !["/etc/pam.d/*", "/usr/lib/pam.d/*"]
      .flatMap(filesMatching)
      .some(
        (path) =>
          /\/(sshd|common-session|password-auth|system-login)$/.test(path) && usesLogind(path),
      )
  );
}
