#!/bin/bash
# Runs in the guest of host.sh, once for each of its two boots.
set -euo pipefail
cd /trial
set -E
trap '((BASH_SUBSHELL)) || { echo "FAILED: $BASH_COMMAND"; tail ./*.log; }' ERR

# check WHAT COMMAND...
check() {
    if "${@:2}"; then
        echo "ok: $1"
    else
        echo "FAILED: $1"
        tail ./*.minutes
        rc report
        exit 1
    fi
}

# Returns 20 seconds into the next minute, when that minute's jobs are done.
next_minute() { sleep $((80 - $(date +%s) % 60)); }
has_lines() { [[ $(wc -l <"$2") == "$1" ]]; }
reports() { [[ $(rc report) == *"$1"* ]]; }

# Whether the file has each minute from its first to this one, once.
is_unbroken() { [[ $(cat "$1") == "$(seq "$(head -n 1 "$1")" $(($(date +%s) / 60)))" ]]; }

install_cron() {
    cat >/usr/local/bin/mark <<'END'
#!/bin/sh
id -un >"/trial/$1.user"
echo $(($(date +%s) / 60)) >>"/trial/$1.minutes"
END
    chmod 755 /usr/local/bin/mark
    # On the guest's file system, a new file belongs to root whoever makes it.
    touch {user,added}.{user,minutes}
    chmod 666 {user,added}.{user,minutes}
    mkdir -p /etc/cron.d
    printf '%s\n' '* * * * * root /usr/local/bin/mark system' '@reboot root /usr/local/bin/mark boot' >/etc/cron.d/trial
    # Anacron has done today's work, or it would be busy for a quarter of an hour.
    mkdir -p /var/spool/anacron
    for period in daily weekly monthly; do date +%Y%m%d >"/var/spool/anacron/cron.$period"; done
    dpkg --force-confmiss -i ./cron-daemon-common_*.deb >dpkg.log 2>&1
    dpkg --force-confmiss -i ./cron_*.deb ./anacron_*.deb >>dpkg.log 2>&1
    useradd --create-home worker
    echo '* * * * * /usr/local/bin/mark user' >user.crontab
    crontab -u worker user.crontab

    mkdir -p package/DEBIAN package/etc/cron.d
    printf '%s\n' 'Package: trial-job' 'Version: 1' 'Architecture: all' 'Maintainer: rc' 'Description: a job' >package/DEBIAN/control
    echo /etc/cron.d/trial-job >package/DEBIAN/conffiles
    echo '* * * * * root /usr/local/bin/mark package' >package/etc/cron.d/trial-job
    dpkg-deb --build package package.deb >/dev/null
    next_minute
}

replace_cron() {
    rc install --systemd --replace-cron
    check 'cron is stopped' test "$(systemctl is-active cron)" = inactive
    dpkg -i package.deb >>dpkg.log
    (cat user.crontab && echo '* * * * * /usr/local/bin/mark added') | crontab -u worker -
    next_minute
    check "a package's line runs" has_lines 1 package.minutes
    check "a line that a user adds runs as that user" test "$(cat added.user)" = worker
    crontab -u worker user.crontab
    dpkg -P trial-job >>dpkg.log
    dpkg -i ./cron_*.deb >>dpkg.log 2>&1
    next_minute
    check "a purged package's line stops" has_lines 1 package.minutes
    check 'a deleted line stops' has_lines 1 added.minutes
    check 'all is well' rc report
    rc uninstall
    next_minute
    check 'cron is back' systemctl --quiet is-active cron
    check 'no minute of a system line is lost or doubled' is_unbroken system.minutes
    check "no minute of a user's line is lost or doubled" is_unbroken user.minutes
    check '@reboot has run once' has_lines 1 boot.minutes
}

take_over() {
    export RC_PREFIX=/srv/taken
    dpkg -i package.deb >>dpkg.log
    rc import --host --take-over >import.log
    next_minute
    crontab -u worker user.crontab
    dpkg -P trial-job >>dpkg.log
    next_minute
    check 'a line that comes back runs once a minute' is_unbroken user.minutes
    check 'that is reported' reports 'live again'
    check 'the job of a purged package stops' has_lines 2 package.minutes
    userdel --force worker
    rc import --undo
    next_minute
    check 'a take-over and its undoing lose and double no minute' is_unbroken system.minutes
    unset RC_PREFIX
}

prepare_second_boot() {
    cat >/etc/systemd/system/database.service <<'END'
[Service]
ExecStart=sleep infinity
ExecStop=sh -c 'echo database stopped >>/trial/shutdown'
[Install]
WantedBy=multi-user.target
END
    systemctl --quiet enable database
    rc install --systemd --replace-cron
    printf '%s\n' '%start' 'sleep infinity' '%stop' '[ ! -e /trial/shutdown ] || echo "%stop ran" >>/trial/shutdown' \
        >/etc/rc-scheduler/rc.d/rc.hanging
    touch second-boot
}

second_boot() {
    rc add slow '* * * * *' -- 'echo job began >>/trial/shutdown; sleep 25; echo job ended >>/trial/shutdown' >/dev/null 2>&1
    check 'ticks come though a %start hangs' timeout 240 sh -c 'until [ -s shutdown ]; do sleep 1; done'
    sleep 5
    check '@reboot has run once more' has_lines 2 boot.minutes
}

if [[ -e second-boot ]]; then
    second_boot
else
    install_cron
    replace_cron
    take_over
    prepare_second_boot
fi
touch passed
