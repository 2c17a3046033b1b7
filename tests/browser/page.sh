#!/usr/bin/env bash
# The operator's page in a browser, while jobs of each kind run and a volunteer dies.
# shellcheck source=tests/support/page.sh
source tests/support/page.sh
# shellcheck source=tests/browser/driver.sh
source "$root/tests/browser/driver.sh"

start_page
start_browser
look_as light 1360 1250
visit "$page"
await shows 'text("#pulse") == "live" && text("#jobs") == "None yet." && text("#peers bdi") == given' "$tamed"
shoot empty

# A job that outlasts the test.
start_clients attic bench
"$flotilla" submit "${sea[@]}" "${slowly[@]}" --set end=20000 --peers 3 >/dev/null 2>submit.log
await shows 'all(".part").length == 3 && all(".way").length > 0 && /bit\/s.* ms/.test(text("#links")) &&
    /%, .* left/.test(text("#job dd")) && text("#job h2") == given && text("#low")' "$tamed"
click '#variable option:nth-child(3)'
await shows 'Math.abs(text("#high") - 9) < 0.01 && all("#field")[0].width == 32 &&
    new Set(all("#field")[0].getContext("2d").getImageData(0, 0, 32, 16).data).size > 20'
shoot grid

start_clients cellar
kill_clients odd
await shows 'text(".event.bad").includes(given) && text(".event.good").includes("recovered") &&
    text(".part text").includes("cellar") && text("#peers .badge").includes("offline")' "$tamed"
shows 'all("img").length == 1 && all("#variable")[0].value == 2' || fail "a name became markup, or the choice was lost"
look_as dark 1360 1250
shows 'getComputedStyle(document.body).backgroundColor.match(/\d+/g).every((shade) => shade < 50)' || fail "it is not dark"
shoot recovered
"$flotilla" cancel 1 2>cancel.log

printf 'T_in\n850\n900\n950\n' >cases.csv
for job in 'robin-3d.yaml --set n=5 --set end=0.1 --split 2x2x2' 'heat-rod.yaml --integrator rk4 --window 100' \
    'dawrs-1.yaml --split 2 --rtol 1e-2' 'reforming.yaml --sweep cases.csv'; do
    # shellcheck disable=SC2086 # Its words are options.
    "$flotilla" submit $job --peers 2 --wait -o job.nc >/dev/null 2>>submit.log
done
await shows 'text("#jobs .badge") == "done|done|done|done|cancelled"'
kinds=([2]='all(".part").length == 8 && text("#field-axes").includes("at z")' 'all(".part").length == 2 && all(".curve").length'
    'text("#map .key").includes("unknowns in 2 parts") && text("#field-axes").startsWith("unknowns")' 'all(".stored").length && !text("#field-title")')
for job in "${!kinds[@]}"; do
    click "#jobs a[href='#job-$job']"
    await shows "${kinds[$job]}"
    shoot "job-$job"
done
look_as light 400 1600
click '#jobs a[href="#job-1"]'
await shows 'text("#field-why").includes("keeps no frames") && text(".part text").includes("cellar")'
shows 'document.documentElement.scrollWidth <= 400 && all("#job-card")[0].offsetWidth > 300' || fail "it does not fit a phone"
shoot narrow
console_is_clean

# What this small project cannot bring about is made of its real state.
look_as light 1360 900
alter() {
    evaluate "window.real ??= window.fetch; window.fetch = async (...request) => {
        const state = await (await window.real(...request)).json();
        if (state.jobs) { const job = state.jobs.find(({id}) => id == 1); $1 }
        return new Response(JSON.stringify(state)); };" >/dev/null
}
alter 'job.points = [64, 64]; job.state = "running"; job.parts = Array.from({length: 4096}, (_, i) =>
    ({peer: ["p" + i, ""], lost: i == 99, box: [i % 64, i >> 6, 0, i % 64 + 1, (i >> 6) + 1, 1]}));'
await shows 'all(".part").length == 4096 && all(".part.lost").length == 1 && text("#job .badge") == "recovering"'
shoot crowd
alter 'Object.assign(job, {kind: "sweep", state: "running", points: [1000], stored: [[0, 400], [470, 560]]});
    job.parts.forEach((part, i) => (part.box = [[400, 560, 640][i], 0, 0, [470, 640, 700][i], 1, 1]));'
await shows 'text("#map .key").includes("leased to 3 peers") && all(".part title")[0].textContent.includes("cases 401 to 470")'
shoot leases

start_relay_page
visit "$page"
await shows 'text("#no-hub").includes("super-node") && !text("#totals")'
shoot relay
console_is_clean

stop_project
await shows 'text("#pulse") == "unreachable"'
stop_browser
echo "the page follows jobs of each kind and a loss, in light and dark"
