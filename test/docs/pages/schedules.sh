# shellcheck shell=bash
program /opt/poll.sh :

before_rcschedule() {
    package backup %daily
    package db %hourly %weekly
}

before_waiting() { for name in dump vacuum upload; do package "$name" %daily; done; }

before_holidays() {
    package payroll %daily
    package quotes %hourly
    printf '%s\r\n' BEGIN:VCALENDAR VERSION:2.0 BEGIN:VEVENT UID:1 'DTSTART;VALUE=DATE:20271225' RRULE:FREQ=YEARLY \
        END:VEVENT END:VCALENDAR >/etc/rc-scheduler/holidays.ics
}
