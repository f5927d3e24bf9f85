#!/bin/sh
# Writes an SCD for each gateway, and one for the simulated plant, into the folder named.
set -eu
out=$(mkdir -p "$1" && cd "$1" && pwd)
cd "$(dirname "$0")"

gateway init substation.csv -o "$out/substation.scd" --set cycle_s=0.5 --set meter=Infeed
for name in north south mill school harbour; do
    gateway init $name.csv -o "$out/$name.scd" --set cycle_s=0.5 \
        --set silence_s=5 --set on_silence=fallback --set fallback_kw=0
done

# One plant holds every device, so that the meter sees them all.
cp water-heater.toml "$out"
{
    head -n 1 mill.csv
    echo "Substation,Infeed,meter,modbus,127.0.0.1:15000,meter,1000,,,"
    tail -q -n +2 mill.csv school.csv harbour.csv
} > "$out/plant.csv"
gateway init "$out/plant.csv" -o "$out/plant.scd"
