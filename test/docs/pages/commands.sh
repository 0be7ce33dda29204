# shellcheck shell=bash
program /opt/backup.sh :
package web %config '    web_log=/var/log/web.log' %start %stop %restart '%status -o' '    echo web_active=yes' \
    %env '    export WEB_HOME=/srv/web'

before_rc_schedule() {
    program /usr/local/bin/pg_dump '[ ! -e /run/page/slow ] || { touch /run/page/dumping; sleep 600; }'
    rc run dump
    touch /run/page/slow
    { rc run dump 2>/dev/null || :; } &
    eventually test -e /run/page/dumping
}

after_rc_history() { has_printed 'no backup in the last day'; }

after_other_modes() {
    has_printed '^The log is /var/log/web.log.$'
    [[ $WEB_HOME == /srv/web ]]
}

after_per_directory_environments() {
    [[ $PROJECT == atlas ]]
    cd /
    [[ ! ${PROJECT-} ]]
}
