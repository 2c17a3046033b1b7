# shellcheck shell=bash
# The adaptive plan against every fixed window and overlap, and a straggler, on the virtual clock.
source bench/common.sh

# against NAME "WINDOWS" "OVERLAPS" MODEL OPTION...
against() {
    local name=$1 windows=$2 overlaps=$3 link window overlap adaptive best
    shift 3
    for link in ${LINKS:-modem dsl lan}; do
        adaptive=$(measure .solve_seconds run "$@" --simulate --link "$link")
        for window in $windows; do
            for overlap in $overlaps; do
                echo "$(measure .solve_seconds run "$@" --simulate --link "$link" --window "$window" --overlap "$overlap") $window $overlap"
            done
        done | sort -g >"$SCRATCH/fixed"
        read -r best window overlap <"$SCRATCH/fixed"
        row "$name, $link: $(calc "$adaptive") s; best fixed $(calc "$best") s ($window, $overlap)" "$(calc "$adaptive / $best") x"
    done
}

echo "Adaptive plan over the best fixed (window, overlap), two simulated peers"
against "diurnal n=1000" "63 250 500 1000 2000" "6 12 24 40" "${diurnal[@]}" --set n=1000 --peers 2 --split 1x2 --peer-speed 2.5e8
against "gray-scott n=32" "2 4 16 64 1024" "0 2 4 8 15" examples/gray-scott.yaml --peers 2
against "gray-scott n=128" "4 16 256" "4 12 24 48" examples/gray-scott.yaml --set n=128 --set end=100 --peers 2 --peer-speed 1e8

echo "One of eight simulated peers ten times slower"
printf -- '- {peers: 7, link: lan}\n- {peers: 1, link: lan, speed: 0.1}\n' >"$SCRATCH/fleet.yaml"
model=("${diurnal[@]}" --set n=2000 --simulate)
seconds=$(measure .solve_seconds run "${model[@]}" --fleet "$SCRATCH/fleet.yaml" --peer-speed 1e8)
even=$(measure .solve_seconds run "${model[@]}" --peers 8 --link lan --peer-speed 8.875e7)
row "over eight like peers of the same total speed" "$(calc "$seconds / $even") x"
row "over one sweep's updates at that speed, with no overhead at all" "$(calc "$seconds / (8e6 * 2000 / 7.1e8)") x"
