#!/bin/bash
# npm run test:host, as root: boots Debian's user-mode-linux with a real systemd, cron, anacron and dpkg, and runs
# guest.sh there. The guest's root is a copy-on-write view of this machine's, in a private mount namespace, so nothing
# here is changed. It takes about a quarter of an hour, since cron goes by the real clock.
set -euo pipefail
if [[ ${1-} != inside ]]; then
    command -v linux.uml >/dev/null || { echo 'This needs the Debian package user-mode-linux.' >&2; exit 1; }
    scratch=$(mktemp -d)
    trap 'rmdir "$scratch"' EXIT
    unshare --mount --pid --fork --mount-proc --kill-child bash "$0" inside "$scratch"
    exit
fi
project=$(cd "$(dirname "$0")/../.." && pwd)
scratch=$2
root=$scratch/root

mount -t tmpfs none "$scratch"
mkdir "$scratch"/{upper,work,root}
mount -t overlay -o "lowerdir=/,upperdir=$scratch/upper,workdir=$scratch/work" none "$root"
mkdir -p "$root"/opt/{rc,node} "$root/trial"
cp -a "$project"/{package.json,dist,db,schedules,src,contrib,test} "$root/opt/rc"
mkdir "$root/opt/rc/node_modules"
mount --bind -o ro "$project/node_modules" "$root/opt/rc/node_modules"
cp "$(command -v node)" "$root/opt/node"
ln -sf /opt/node/node "$root/usr/local/bin/node"
ln -sf /opt/rc/dist/rc.cjs "$root/usr/local/bin/rc"
chmod 1777 "$root/trial"

# The guest has no network, so it gets the packages as files.
(cd "$root/trial" && apt-get -qq -o APT::Sandbox::User=root download cron cron-daemon-common anacron)
rm -rf "$root"/etc/{cron.*,crontab,anacrontab,rc-scheduler} "$root"/var/spool/{cron,anacron} "$root/var/lib/rc-scheduler"
# Rebuilding the index of the man pages would make each call of dpkg last a minute.
rm -f "$root/var/lib/man-db/auto-update"
rm -rf "$root"/etc/systemd/system/*.wants "$root"/{.dockerenv,usr/sbin/policy-rc.d,etc/fstab}
mkdir -p "$root/etc/systemd/system/multi-user.target.wants"
cat >"$root/etc/systemd/system/trial.service" <<'END'
[Service]
Environment=HOME=/root
ExecStart=/bin/bash /opt/rc/test/host/guest.sh
ExecStopPost=systemctl --no-block poweroff
StandardOutput=append:/trial/log
END
ln -s ../trial.service "$root/etc/systemd/system/multi-user.target.wants"

touch "$root/trial/log"
tail -f "$root/trial/log" &
for _ in first second; do
    TMPDIR=$scratch HOME=$scratch timeout 1200 linux.uml mem=1G rootfstype=hostfs "hostfs=$root" rw quiet con=null con0=null,fd:1 \
        init=/lib/systemd/systemd systemd.unit=multi-user.target </dev/null >"$scratch/console" 2>&1 || true
    [[ -e $root/trial/passed ]] || { tail -n 30 "$scratch/console"; echo 'FAILED'; exit 1; }
    rm "$root/trial/passed"
done

order=$(paste -sd, "$root/trial/shutdown")
if [[ $order != 'job began,job ended,'* || $order != *'database stopped'* || $order != *'%stop ran'* ]]; then
    echo "FAILED: the order at shutdown was: $order"
    exit 1
fi
echo 'ok: at shutdown a job ends before the database stops, and %stop runs though a %start hangs'
