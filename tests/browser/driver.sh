# shellcheck shell=bash
# Drives a headless Chromium through WebDriver. Source it after tests/support/system.sh.

# drive METHOD PATH [JSON]: prints the answer's value.
drive() {
    curl --noproxy '*' --silent --max-time 120 --fail-with-body -X "$1" ${3:+--data-binary "$3"} "$driver$2" \
        >driven.json || fail "$2: $(head -c 600 driven.json)"
    jq -c .value driven.json
}

# The driver and the browser are a process group. tidy_up needs the status with which the test ended.
end_browser() {
    local status=$?
    set +e
    { kill -KILL -- "-$driver_group" && wait "$driver_group"; } 2>/dev/null
    (exit "$status")
    tidy_up
}

start_browser() {
    local flags=(--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
        --disable-component-update --disable-sync --no-proxy-server --hide-scrollbars
        '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1' "--user-data-dir=$PWD/profile")
    ((EUID != 0)) || flags+=(--no-sandbox)
    setsid chromedriver --port=0 >driver.log 2>&1 &
    driver_group=$!
    trap end_browser EXIT
    await grep -q 'successfully on port' driver.log
    driver=http://127.0.0.1:$(grep -oP 'successfully on port \K\d+' driver.log)/session
    driver+=/$(drive POST '' "$(printf '%s\n' "${flags[@]}" | jq -Rn --arg binary "$(command -v chromium)" '{capabilities: {alwaysMatch:
        {"goog:loggingPrefs": {browser: "ALL"}, "goog:chromeOptions": {binary: $binary, args: [inputs]}}}}')" | jq -r .sessionId)
}

stop_browser() {
    drive DELETE '' >/dev/null
}

visit() {
    drive POST /url "$(jq -n --arg url "$1" '{url: $url}')" >/dev/null
}

# evaluate SCRIPT [TEXT]: prints what it returns. It may use all(SELECTOR), text(SELECTOR) and `given`.
evaluate() {
    local prelude='const [given] = arguments, all = (s) => [...document.querySelectorAll(s)],
        text = (s) => all(s).filter((e) => e.checkVisibility()).map((e) => e.textContent).join("|");'
    drive POST /execute/sync "$(jq -n --arg script "$prelude $1" --arg given "${2-}" '{script: $script, args: [$given]}')"
}

# shows CONDITION [TEXT]
shows() {
    [[ $(evaluate "return Boolean($1)" "${2-}") == true ]]
}

click() {
    local element
    element=$(drive POST /element "$(jq -n --arg css "$1" '{using: "css selector", value: $css}')" | jq -r '.[]')
    drive POST "/element/$element/click" '{}' >/dev/null
}

# look_as SCHEME WIDTH HEIGHT
look_as() {
    drive POST /goog/cdp/execute '{"cmd": "Emulation.setEmulatedMedia",
        "params": {"features": [{"name": "prefers-color-scheme", "value": "'"$1"'"}]}}' >/dev/null
    drive POST /goog/cdp/execute '{"cmd": "Emulation.setDeviceMetricsOverride",
        "params": {"width": '"$2"', "height": '"$3"', "deviceScaleFactor": 1, "mobile": false}}' >/dev/null
}

shoot() {
    [[ -z ${SHOTS-} ]] || { mkdir -p "$SHOTS" && drive GET /screenshot | jq -r . | base64 -d >"$SHOTS/$1.png"; }
}

# No script failed, nothing was missing, and the policy blocked nothing.
console_is_clean() {
    drive POST /se/log '{"type": "browser"}' >console.json
    holds console.json 'all(.level != "SEVERE")'
}
