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
ln -s "$installed/bin/flotilla" link
exits 0 'the result is in heat-rod.nc' ./link run "$installed/share/flotilla/examples/heat-rod.yaml" --peers 2
ldd "$installed/bin/flotilla-client" >libraries
! grep -E 'libnetcdf|libyaml' libraries || fail "the client links more than it needs"
echo "make install honours DESTDIR and PREFIX"
