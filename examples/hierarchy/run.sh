#!/bin/sh
# Runs six gateways in three levels, and their simulated devices, on loopback. Ctrl-C ends them.
set -eu
out=${1:-$(mktemp -d)}
sh "$(dirname "$0")/init.sh" "$out"
cd "$out"

gateway simulate plant.scd > plant.log 2>&1 &
started=$!
trap 'kill $started 2> /dev/null || true' EXIT
trap exit INT TERM
for entry in mill:10111 school:10112 harbour:10121 north:10110 south:10120 substation:10100; do
    name=${entry%:*} port=${entry#*:}
    gateway --scl "$name.scd" --mms-port "$port" --state-dir "$name" > "$name.log" 2>&1 &
    started="$started $!"
    echo "$name: process $!, port $port, log $PWD/$name.log"
done
echo "Try: gateway set 127.0.0.1:10100 --kw 200"
wait
