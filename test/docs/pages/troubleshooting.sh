# shellcheck shell=bash
program /opt/backup.sh '[ -e /run/page/has-space ] || { echo "backup.sh: no space left on device" >&2; exit 1; }'
program /opt/tools/bin/make-invoices 'echo done'
package backup '%cron-backup when="30 2 * * *"' /opt/backup.sh
package invoices '%cron-invoices when=@monthly' make-invoices
package sync '%cron-sync when=@monthly' 'echo copying; touch /run/page/copying; sleep 600'
echo 'rc_notify_mail=root' >/etc/rc-scheduler/rc.conf
set_clock 2027-08-02T02:30:10Z
rc install >/dev/null
rc tick || :

# Stands in for cron, with a tick as soon as one is asked for.
# shellcheck disable=SC2317
before_it_works_by_hand_but_not_on_schedule() {
    rc() {
        [[ $* == *--by-tick ]] || { command rc "$@"; return; }
        command rc "$@" &
        eventually has_request
        command rc tick >/dev/null 2>&1 || :
        wait $!
    }
}

has_request() { [[ $(sqlite3 /var/lib/rc-scheduler/history.db 'SELECT 1 FROM tick_requests WHERE run IS NULL') ]]; }

after_it_works_by_hand_but_not_on_schedule() {
    unset -f rc
    has_printed 'make-invoices: command not found'
    has_printed '^done'
}

before_failing() { touch /run/page/has-space; }

before_stuck() {
    { rc run sync 2>/dev/null || :; } &
    eventually test -e /run/page/copying
}

after_stuck() { eventually rc history sync status=interrupted; }
