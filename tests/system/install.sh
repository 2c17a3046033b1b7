#!/usr/bin/env bash
# The installed programs work from anywhere, and the client needs none of the operator's libraries.
# shellcheck source=tests/support/system.sh
source tests/support/system.sh

# The programs are taken as they are: they may have been built with other flags.
env -u MAKEFLAGS -u MFLAGS make -C "$root" -f rules.mk -o all install BUILD="$BUILD" DESTDIR="$work/stage" \
    PREFIX=/opt/flotilla >make.log
installed=$work/stage/opt/flotilla
[[ -s $installed/share/doc/flotilla/commands.md ]] || fail "no manual"
[[ -s $installed/share/flotilla/examples/studies/paper.yaml ]] || fail "no studies"
[[ -x $installed/share/flotilla/flotilla.sbatch ]] || fail "no batch script"
grep -qF 'monthly\-transfer' "$installed/share/man/man1/flotilla-client.1" || fail "no manual page"

# completes WANTED WORD...: the last word.
completes() {
    # shellcheck source=/dev/null
    source "$installed/share/bash-completion/completions/$2"
    local COMP_WORDS=("${@:2}") COMP_CWORD=$(($# - 2)) COMPREPLY
    "_${2//-/_}"
    [[ ${COMPREPLY[*]} == "$1" ]] || fail "${*:2} is completed by: ${COMPREPLY[*]}"
}
completes submit flotilla su
completes --integrator flotilla solve a.yaml --integ
completes '' flotilla solve heat
completes 'idle-after idle-source' flotilla-client set idle

ln -s "$installed/bin/flotilla" link
exits 0 'the result is in heat-rod.nc' ./link run "$installed/share/flotilla/examples/heat-rod.yaml" --peers 2
ldd "$installed/bin/flotilla-client" >libraries
! grep -E 'libnetcdf|libyaml' libraries || fail "the client links more than it needs"
echo "make install honours DESTDIR and PREFIX"
