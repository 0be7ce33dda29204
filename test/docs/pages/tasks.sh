# shellcheck shell=bash
# shellcheck disable=SC2016
program /opt/backup.sh 'echo "saved $1 as $(id -un) with ${BACKUP_PASSWORD:-nothing}"'
program /opt/clean-sessions.sh :
program /opt/upload.sh :
program /usr/local/bin/vacuumdb :
rc init >/dev/null
rc install >/dev/null

after_run_a_job_as_another_user() { [[ $(rc output backup) == 'saved /srv as www-data with nothing' ]]; }

# The night of the jobs so far shows the secret, the mail, the lock and the order at once.
after_run_one_job_after_another() {
    # There is no mail server here, but a sendmail.
    sed -i /^rc_notify_smtp/d /etc/rc-scheduler/rc.conf
    set_clock 2027-08-03T04:00:10Z
    rc tick
    has /run/page/mail '^To: ops@example.org'
    has /run/page/mail 'saved /srv as www-data with \*\*\*'
    [[ $(rc output backup) == *correct-horse ]]
    local runs='SELECT count(*) FROM runs a, runs b WHERE a.trigger = b.trigger AND a.status = b.status AND b.package = "backup"'
    [[ $(query "$runs AND a.package = 'upload' AND a.started_at >= b.finished_at") == 1 ]]
    [[ $(query "$runs AND a.package = 'vacuum' AND (a.started_at >= b.finished_at OR a.finished_at <= b.started_at)") == 1 ]]
}

query() { sqlite3 /var/lib/rc-scheduler/history.db "${1//\"/\'}"; }

before_put_the_page_behind_nginx() {
    mkdir -p /etc/nginx /var/{lib,log}/nginx
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=ops.example.org \
        -keyout /etc/nginx/key -out /etc/nginx/cert 2>/dev/null
    : >/etc/nginx/from-the-page
    echo 'user www-data; pid /run/nginx.pid; error_log /tmp/nginx.log notice; events {}
        http { server { listen 127.0.0.1:443 ssl; ssl_certificate cert; ssl_certificate_key key; include from-the-page; } }' \
        >/etc/nginx/nginx.conf
    nginx
}

take_nginx() {
    echo "$1" >/etc/nginx/from-the-page
    eventually curl -f http://127.0.0.1:8642/healthz
}

after_put_the_page_behind_nginx() {
    local site=https://ops.example.org form
    local browser=(curl -sSL --cacert /etc/nginx/cert --cookie-jar /tmp/cookies)
    # Until the old worker has gone, it may answer by the old configuration.
    eventually grep 'worker process .* exited' /tmp/nginx.log
    form=$("${browser[@]}" $site/rc/ | sed -n 's/.*<form .* action="\([^"]*\)".*/\1/p')
    "${browser[@]}" -f -o /tmp/page -H "Origin: $site" --data-urlencode "token=$(tail -n 1 /run/page/printed)" "$site$form"
    has /tmp/page 'href="/rc/[^"]*backup'
}

after_back_up_the_history() { [[ $(stat -c %a /var/backups/rc-history.db) == 600 ]]; }

after_restore_the_history() {
    rc tick 2>/dev/null || :
    [[ $(query 'SELECT status FROM runs WHERE package = "history-backup"') == interrupted ]]
    [[ $(query 'SELECT count(*) FROM runs WHERE package = "upload"') == 1 ]]
    rc run history-backup
    rc report
}
