#!/bin/sh
# Installs the Debian packages whose programs are missing, and leaves their system services off.
# Usage: install-servers.sh PROGRAM:PACKAGE…    Where it cannot install, it says so and exits 0.
set -eu
PATH="$PATH:/usr/sbin"

missing=""
for pair in "$@"; do
    command -v "${pair%%:*}" >/dev/null || missing="$missing ${pair#*:}"
done
[ -n "$missing" ] || exit 0

give_up() {
    echo "Not installed:$missing ($1). What needs them will be skipped." >&2
    exit 0
}
command -v apt-get >/dev/null || give_up "there is no apt-get"
[ "$(id -u)" = 0 ] || give_up "as root, run: sh $0 $*"

# Debian starts a server as it installs it, and InfluxDB then listens on every interface with no password.
# A policy script that exits 101 forbids that.
policy=/usr/sbin/policy-rc.d
restore() {
    rm -f "$policy"
    if [ -e "$policy.staywatch" ] || [ -L "$policy.staywatch" ]; then mv "$policy.staywatch" "$policy"; fi
}
if [ -e "$policy" ] || [ -L "$policy" ]; then mv "$policy" "$policy.staywatch"; fi
trap restore EXIT
trap 'exit 1' HUP INT TERM
printf '#!/bin/sh\nexit 101\n' >"$policy"
chmod 755 "$policy"

echo "Installing$missing" >&2
export DEBIAN_FRONTEND=noninteractive
apt-get update -qq || true
failed=""
for package in $missing; do
    apt-get install -qq --no-install-recommends "$package" >/dev/null || failed="$failed $package"
    # Nor shall it start at the next boot.
    if [ -e "/etc/init.d/$package" ]; then update-rc.d "$package" disable || true; fi
    if command -v systemctl >/dev/null; then systemctl --quiet disable "$package" 2>/dev/null || true; fi
done
missing="$failed"
[ -z "$missing" ] || give_up "apt-get failed"
