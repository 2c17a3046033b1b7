# shellcheck shell=bash
# What a process uses, as the kernel sees it from outside.

# Milliseconds since boot, to the hundredth of a second.
clock_ms() {
    local seconds
    read -r seconds _ </proc/uptime
    echo $((10#${seconds/./} * 10))
}

# cpu_ms PID: of all its threads.
cpu_ms() {
    local fields
    read -ra fields <"/proc/$1/stat"
    echo $(((fields[13] + fields[14]) * 1000 / $(getconf CLK_TCK)))
}

# memory_bytes PID VmRSS|VmHWM: what is resident now, or the most that has been.
memory_bytes() {
    echo $((1024 * $(awk -v name="$2:" '$1 == name { print $2 }' "/proc/$1/status")))
}

# tcp_bytes PID bytes_sent|bytes_received: over the connections that it has open.
tcp_bytes() {
    ss -tinpHO | grep "pid=$1," | grep -oE "$2:[0-9]+" | awk -F : '{ sum += $2 } END { printf "%d\n", sum }'
}

# All that has crossed loopback, with headers. Only of use in a network namespace.
loopback_bytes() {
    awk '$1 == "lo:" { print $2 }' /proc/net/dev
}

folder_bytes() {
    find "$1" -ignore_readdir_race -type f -printf '%s\n' | awk '{ sum += $1 } END { printf "%d\n", sum }'
}
