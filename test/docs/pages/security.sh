# shellcheck shell=bash
package shop %config '    shop_dsn=' '    shop_licence=ABCD-1234' %daily "    echo \$shop_licence; false"
touch /etc/rc-scheduler/rc.conf

after_what_is_masked() {
    rc run shop 2>/tmp/box || :
    has /tmp/box '^\| \*\*\*$'
}
