/** The person behind this run. */
import type { Environment } from "./environment.ts";
import { readText } from "./files.ts";
import { accountName, bareAddress, logins, sshConnectionOf } from "./logins.ts";
import { processStatus } from "./processes.ts";

/** The SSH client behind this run. sudo drops the variable, but an ancestor has it. */
function sshClient(env: Environment): string | undefined {
  let connection = env.SSH_CONNECTION || env.SSH_CLIENT;
  for (let pid = process.ppid; !connection && pid > 1; pid = processStatus(pid).parent)
    connection = sshConnectionOf(pid);
  return connection && bareAddress(connection);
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
