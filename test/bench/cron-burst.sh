#!/bin/bash
# cron-burst.sh CRON DIR, as root: has Debian's cron run the lines of DIR/burst.cron for one minute, in namespaces of
# its own. Prints the start of that minute, in milliseconds.
set -euo pipefail
if [[ ${3-} != inside ]]; then exec unshare --mount --pid --fork --mount-proc --kill-child bash "$0" "$1" "$2" inside; fi
mkdir "$2/etc" "$2/work"
mount -t overlay -o "lowerdir=/etc,upperdir=$2/etc,workdir=$2/work" none /etc
for dir in /run /var/spool; do mount -t tmpfs -o mode=755 none "$dir"; done
mkdir -p /var/spool/cron/crontabs
rm -rf /etc/cron.d
mkdir /etc/cron.d
cp "$2/burst.cron" /etc/crontab

sleep $((10#$(date +%S) > 55 ? 5 : 0))
env -i "$1"
minute=$(($(date +%s) / 60 * 60 + 60))
sleep $((minute + 30 - $(date +%s)))
echo "${minute}000"
