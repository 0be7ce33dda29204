#!/bin/bash
# host.sh CHECKOUT NODE SCRATCH USER: makes a scratch host on which rc is installed as npm would install it, and runs
# reader.sh there as USER. SCRATCH holds page.sh and steps.sh. Call this only in new mount, pid and network namespaces.
set -euo pipefail
checkout=$1 node=$2 scratch=$3 user=$4
[[ $$ == 1 ]] || { echo 'host.sh needs namespaces of its own' >&2 && exit 2; }
umask 022
ip link set lo up

new=$scratch/host
mkdir "$new"
mount -t tmpfs -o mode=755 host "$new"
cd "$new"
package=usr/local/lib/node_modules/rc-scheduler
mkdir -p etc/{cron.d,systemd/system} home/{admin,root} opt run/page srv tmp usr/local/bin var/{backups,lib,log} "$package"
chmod 1777 tmp run/page

for name in alternatives groff ld.so.cache manpath.config; do
    [[ ! -e /etc/$name ]] || cp -a "/etc/$name" etc/
done
for account in root:0 www-data:33 postgres:100 admin:1000 nobody:65534; do
    echo "${account%:*}:x:${account#*:}:${account#*:}::/home/${account%:*}:/bin/bash" >>etc/passwd
    echo "${account%:*}:x:${account#*:}:" >>etc/group
done
echo "127.0.0.1 localhost db.example.org ops.example.org $HOSTNAME" >etc/hosts
echo 'hosts: files' >etc/nsswitch.conf

install -m 644 "$scratch"/{page,steps}.sh run/page/
install -m 755 "$checkout"/test/docs/bin/* usr/local/bin/
ln -s ../lib/node_modules/rc-scheduler/dist/rc.cjs usr/local/bin/rc
touch usr/local/bin/node
chown -R 1000:1000 home/admin
# As with a Node that this user has installed.
[[ $user == root ]] || chown 1000:1000 usr/local
mount --bind -o ro "$node" usr/local/bin/node
# The checkout's own directory may be private, so its parts are mounted one by one.
install -m 644 "$checkout/package.json" "$package"
for dir in contrib db dist docs node_modules schedules src test; do
    mkdir "$package/$dir"
    mount --bind -o ro "$checkout/$dir" "$package/$dir"
done

# Whatever an example writes must land in the scratch host. The paths are relative, since these mounts may hide $new.
mount -o remount,bind,ro /
mount -t tmpfs shm /dev/shm
for dir in etc home opt run srv usr/local var tmp; do mount --no-canonicalize --rbind "$dir" "/$dir"; done

cd "/home/$user"
# This shell stays as process 1, so that all that the page has left running ends with it.
setpriv --reuid="$user" --regid="$user" --init-groups \
    env -i HOME="$PWD" USER="$user" PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin LANG=C.UTF-8 TZ=UTC \
    bash "/$package/test/docs/reader.sh" </dev/null
exit
