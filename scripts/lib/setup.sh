# Sourced by every script: moves to the project's root and offers the set-up steps.
# shellcheck shell=bash
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."
PATH="$PATH:/usr/sbin:/sbin"

BUN_VERSION=$(sed -n 's/.*"packageManager": "bun@\(.*\)".*/\1/p' package.json)

say() { echo "==> $*" >&2; }
have() { command -v "$1" >/dev/null 2>&1; }

# Prints the path of the pinned Bun for a platform (x64, aarch64, x64-musl, aarch64-musl), fetching it once.
bun_for() {
  local package="@oven/bun-linux-$1" directory="$PWD/.toolchain/$BUN_VERSION-$1"
  local binary="$directory/node_modules/$package/bin/bun"
  if [ ! -x "$binary" ]; then
    say "fetching Bun $BUN_VERSION for $1"
    mkdir -p "$directory"
    echo '{}' >"$directory/package.json"
    if have npm; then
      npm install --prefix "$directory" --global=false --force --ignore-scripts --loglevel=error "$package@$BUN_VERSION" >&2
    elif have bun; then
      bun add --cwd "$directory" --cpu='*' --ignore-scripts "$package@$BUN_VERSION" >&2
    else
      say "install npm or Bun first"
      return 1
    fi
  fi
  [ -x "$binary" ] && echo "$binary"
}

host_platform() {
  local platform
  platform=$(uname -m | sed 's/x86_64/x64/')
  if [ -e /etc/alpine-release ]; then echo "$platform-musl"; else echo "$platform"; fi
}

# Puts the pinned Bun on the PATH and installs the locked dependencies.
set_up_bun() {
  if [ "$(bun --version 2>/dev/null)" != "$BUN_VERSION" ]; then
    local binary
    binary=$(bun_for "$(host_platform)")
    PATH="$(dirname "$binary"):$PATH"
  fi
  bun install --frozen-lockfile --ignore-scripts --silent
}

# Takes COMMAND:DEBIAN_PACKAGE pairs. As root it installs what is missing; otherwise it names it and fails.
set_up_packages() {
  local pair missing=()
  for pair in "$@"; do
    have "${pair%%:*}" || [ -e "${pair%%:*}" ] || missing+=("${pair#*:}")
  done
  [ ${#missing[@]} -eq 0 ] && return
  if [ "$(id -u)" -ne 0 ] || ! have apt-get; then
    say "missing system packages; on Debian or Ubuntu: sudo apt-get install ${missing[*]}"
    return 1
  fi
  say "installing ${missing[*]}"
  apt-get update -qq >&2 &&
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# shellcheck disable=SC2034
FIREWALL_PACKAGES=(ipset:ipset iptables:iptables nft:nftables ip:iproute2 unshare:util-linux)

# Prints the options with which `unshare` gives this user a network namespace, or fails.
namespace_options() {
  if unshare --net true 2>/dev/null; then
    echo --net
  elif unshare --user --map-root-user --net true 2>/dev/null; then
    # In two steps, so that the files in /proc/net belong to the user. iptables-legacy reads them.
    echo --user --map-root-user unshare --net
  else
    return 1
  fi
}

# Unpacks Debian packages into .toolchain/unpacked. Installing these would start their services on this machine.
unpack_packages() {
  local package directory="$PWD/.toolchain/unpacked"
  for package in "$@"; do
    [ -e "$directory/$package.done" ] && continue
    have apt-get || return 1
    say "unpacking $package"
    mkdir -p "$directory"
    (
      cd "$directory"
      apt-get download -qq "$package" 2>/dev/null || { apt-get update -qq && apt-get download -qq "$package"; } >&2
      dpkg-deb --extract "$package"_*.deb . && rm "$package"_*.deb && touch "$package.done"
    ) || return 1
  done
}

# debian_root NAME SUITE OPTION...: makes .toolchain/roots/NAME with mmdebstrap, unless it is there with these options.
debian_root() {
  local root="$PWD/.toolchain/roots/$1" recipe="$*"
  [ "$(cat "$root.done" 2>/dev/null)" = "$recipe" ] && return
  say "making the Debian root $1"
  rm -rf "$root" "$root.done"
  mkdir -p "$root"
  mmdebstrap --quiet --aptopt='Acquire::Check-Valid-Until "false"' "${@:3}" "$2" "$root" >&2
  echo "$recipe" >"$root.done"
}

# bootable_root NAME SUITE BASE NEIGHBOURS SERVICES: a Debian with these packages, whose SERVICES are not enabled.
bootable_root() {
  local install="apt-get install -qq --no-install-recommends $4"
  # The neighbours' installation runs firewall tools, so it gets a network namespace. ufw conflicts with one of them.
  debian_root "$1" "$2" --variant=apt --include="$3" --customize-hook="
    chroot \"\$1\" sh -ec '$install --download-only; cd /srv; apt-get download -qq ufw' >/dev/null 2>&1 &&
    unshare --net chroot \"\$1\" sh -ec '$install; rm -f /etc/iptables/*
      systemctl disable $5' >/dev/null 2>&1"
}

# A Debian 12 and a Debian 13 to boot, a kernel to boot under QEMU, and older and newer firewall tools.
set_up_roots() {
  bootable_root host bookworm \
    systemd-sysv,dbus,libpam-systemd,iproute2,iputils-ping,procps,sudo,tmux,man-db,ucf,openssh-server \
    "ipset iptables nftables firewalld iptables-persistent ipset-persistent fail2ban docker.io" \
    "firewalld netfilter-persistent fail2ban docker docker.socket containerd ssh"
  # It has no libpam-systemd, as after a minimal installation.
  bootable_root debian-13 trixie systemd-sysv,dbus,iproute2,iputils-ping,procps,sudo,sudo-rs,python3,openssh-server \
    "ipset iptables nftables podman busybox-static" "ssh podman-restart"
  debian_root virtual bookworm --variant=extract --include=linux-image-cloud-amd64,busybox-static,ipset,iptables,nftables
  debian_root old-tools bullseye --variant=extract --include=nftables,ipset
  debian_root new-tools trixie --variant=extract --include=nftables,ipset
}
