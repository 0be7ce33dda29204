%restart
    echo restarted

%daily
    shtool rotate -z gzip:9 -E "rc app restart" @l_prefix@/app.log
