#!/usr/bin/env bash
# The fault simulator: a fixed set of seeds passes, a seed replays exactly, and a broken peer is found out.
set -euo pipefail

"$BUILD/soak" 1 72
"$BUILD/soak" 8781 >/dev/null # Many lies, each within a step's error.
"$BUILD/soak" 5145 >/dev/null # A lie just short of what would convict.
first=$("$BUILD/soak" 15)
[[ $first == *'held by peer'*'the digest of its events'* && $first == "$("$BUILD/soak" 15)" ]]
tests/soak/must-fail "$BUILD/broken/soak"
