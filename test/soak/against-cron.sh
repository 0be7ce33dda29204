#!/bin/bash
# npm run test:cron, as root: has Debian's cron run a crontab for three minutes, and rc its import for the same
# minutes, and compares times, environment, directory and input. All of it happens in namespaces of its own.
set -euo pipefail
if [[ ${1-} != inside ]]; then exec unshare --mount --pid --fork --mount-proc --kill-child bash "$0" inside; fi
rc=$(cd "$(dirname "$0")/../.." && pwd)/dist/rc.cjs
node=$(command -v node)
for dir in /run /var/spool /etc/cron.d /mnt; do mount -t tmpfs -o mode=755 none "$dir"; done
touch /mnt/empty
mount --bind /mnt/empty /etc/crontab
mkdir -p /var/spool/cron/crontabs
mkdir -m 777 /mnt/out /mnt/seen
cat >/mnt/probe <<'END'
#!/bin/sh
{ echo "$@"; id; pwd; env | grep -v -e ^_= -e ^SHLVL= -e ^OLDPWD= | sort; cat; } >>"/mnt/out/$1"
END
chmod 755 /mnt/probe
cat >/etc/cron.d/trial <<'END'
* * * * * root /mnt/probe plain
GREETING = "  hi $USER"
PATH=/usr/bin:/bin:~/bin
*/2 * * * * root test -x /mnt/probe && /mnt/probe even 100\% 'a b'%first line%second \% line
1-59/2 * * * * bin /mnt/probe odd
* * * * * root test -x /gone && /mnt/probe never
SHELL=/bin/bash
* * * * * daemon cd /tmp && /mnt/probe bash "$0"
END
"$node" "$rc" --prefix /mnt/instance import /etc/cron.d >/dev/null

sleep $(((70 - 10#$(date +%S)) % 60))
first=$(($(date +%s) / 60 * 60 + 60))
env -i /usr/sbin/cron
sleep 180
kill "$(cat /run/crond.pid)"
mv /mnt/out/* /mnt/seen
for minute in 0 1 2; do "$node" "$rc" --prefix /mnt/instance tick --now "$(date -u -d "@$((first + 60 * minute))" +%FT%RZ)"; done
diff -ru /mnt/seen /mnt/out
echo "The same under cron and rc: $(cat /mnt/out/* | grep -c ^uid=) runs of $(find /mnt/out -type f | wc -l) jobs."
