#!/bin/sh
# toolchain.sh DIR NODE NPM: fetches those versions of Node and npm from the npm registry into DIR, unless they
# are there, and prints a directory that holds both, for the PATH.
set -eu
mkdir -p "$1"
cd "$1"

fetch() {
    [ -d "$1" ] && return
    tarball=$(npm pack --silent "$2")
    mkdir -p "$1.partial"
    tar -xzf "$tarball" -C "$1.partial" --strip-components=1
    rm "$tarball"
    mv "$1.partial" "$1"
}

fetch "node-$2" "node-$(node -p 'process.platform + "-" + process.arch')@$2"
fetch "npm-$3" "npm@$3"
bin=$PWD/node-$2-npm-$3/bin
mkdir -p "$bin"
ln -sf "$PWD/node-$2/bin/node" "$bin/node"
ln -sf "$PWD/npm-$3/bin/npm-cli.js" "$bin/npm"
echo "$bin"
