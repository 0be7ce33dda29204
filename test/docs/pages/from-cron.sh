# shellcheck shell=bash
mkdir -p /run/systemd/system /srv/{app,other/crontabs}
echo '0 5 * * * root /opt/report.sh' >/etc/cron.d/report
echo '0 6 * * * /opt/app.sh' >/srv/app/crontab

after_crontabs_in_place() { has /run/page/systemctl '^mask cron.service'; }

# The import is the other way, so it starts from a host that rc has not touched.
before_the_import() {
    rm -r /etc/rc-scheduler /var/lib/rc-scheduler /etc/systemd/system/*
    echo '30 2 * * * /opt/backup.sh' >~/crontab
}

after_the_import() {
    has_printed 'rc\.backup'
    [[ $(<~/crontab) == '30 2 * * * /opt/backup.sh' ]]
}
