# shellcheck shell=bash
# A project whose coordinator serves its page, with a volunteer and a model whose names are full of markup.
# shellcheck source=tests/support/project.sh
source tests/support/project.sh

markup='<img src=x onerror=alert(1)>"\&'
# shellcheck disable=SC2034 # The tests use it.
tamed="$markup?[2J???" # What is left of it with an escape sequence and a direction control.

start_page() {
    "$flotilla" serve --listen 127.0.0.1:0 --web 0 2>>serve.log &
    coordinator=$!
    await "$flotilla" peers >/dev/null 2>&1
    invite=$("$flotilla" invite)
    page=$(grep -o 'http://127.0.0.1:[0-9]*' serve.log)
    "$client" run "$invite" --dir clients/odd --name "$markup"$'\e[2J\xe2\x80\xae' --listen 127.0.0.1:0 \
        --threads 1 --link "$link" 2>>odd.log &
    process_of[odd]=$!
    await peers_are 'length == 1 and .[0].state == "idle"'
    {
        echo "title: $(jq -n --arg text "$markup" '$text' | sed 's/"$/\\e[2J\\u2067"/')"
        grep -v '^title:' pollutant.yaml
    } >odd.yaml
    sea[0]=odd.yaml
}

# From now on `page` is that of a super-node, which has no hub.
start_relay_page() {
    "$flotilla" serve --dir relay --listen 127.0.0.1:0 --web :0 --join "$("$flotilla" invite --role super-node)" 2>relay.log &
    process_of[relay]=$!
    await test -e relay/address.json
    page=$(grep -o 'http://127.0.0.1:[0-9]*' relay.log)
}

# get PATH [CURL OPTION...]
get() {
    curl --noproxy '*' --silent --max-time 60 "${@:2}" "$page$1"
}

# serves PATH CONDITION
serves() {
    get "$1" >served.json && jq -e --arg tamed "$tamed" "$2" served.json >/dev/null 2>&1
}
