/** Who is logged in from where, and who is behind this run. An address may be a host's name. */
import type { Environment } from "./environment.ts";
import { errorCode } from "./errors.ts";
import { filesMatching, readOptional, readText } from "./files.ts";
import { processStatus } from "./terminal.ts";
import { addressText } from "./text.ts";

export interface Login {
  readonly user: string;
  readonly address: string;
}

/** glibc's `struct utmp`, whose times are wider on arm64. */
const UTMP = {
  ...(process.arch === "x64" ? { bytes: 384, address: 348 } : { bytes: 400, address: 360 }),
  ...{ type: 0, pid: 4, user: 44, host: 76, userProcess: 7 },
};

/** Drops a zone, and what mosh or screen write after the address. */
const bareAddress = (host: string): string => host.replace(/([% ]|:S\.\d+$).*/, "");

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
  const file = readOptional("/var/run/utmp") ?? Buffer.alloc(0);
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

/** Only those who have authenticated: anyone can open a connection to sshd. */
export function logins(): Login[] {
  return [...logindLogins(), ...utmpLogins()];
}

/** The SSH client behind this run. sudo drops the variable, but an ancestor has it. */
function sshClient(env: Environment): string | undefined {
  let connection = env.SSH_CONNECTION || env.SSH_CLIENT;
  for (let pid = process.ppid; !connection && pid > 1; pid = processStatus(pid).parent) {
    connection = /(?:^|\0)SSH_(?:CONNECTION|CLIENT)=([^\0]+)/.exec(
      readText(`/proc/${pid}/environ`),
    )?.[1];
  }
  return connection && bareAddress(connection);
}

function accountName(uid: string): string | undefined {
  const accounts = readText("/etc/passwd").split("\n");
  return accounts.map((line) => line.split(":")).find((fields) => fields[2] === uid)?.[0];
}

/** The person behind this run: the one who called sudo, if anyone did. */
export function operatorName(env: Environment): string {
  const uid = String(process.getuid?.());
  return env.SUDO_USER || env.DOAS_USER || accountName(uid) || `uid-${uid}`;
}

/**
 * Where the person behind this run is connected from. In a reattached tmux the environment names an
 * old connection, so all of that user's logins count. Behind a timer or cron there is nobody.
 */
export function operatorAddresses(env: Environment): string[] {
  const client = sshClient(env);
  if (!client && !processStatus("self").hasTerminal) return [];
  // The login's user id survives su, which sets no variable.
  const users = [operatorName(env), accountName(readText("/proc/self/loginuid"))];
  const own = logins().filter(({ user }) => users.includes(user));
  return [...(client ? [client] : []), ...own.map(({ address }) => address)];
}
