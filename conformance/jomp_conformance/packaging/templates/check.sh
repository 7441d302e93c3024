#!/bin/sh
# Runs every vector of this package through a decoder. It needs md5sum, md5 or openssl.
set -u
usage="usage: sh check.sh [--reject STATUS] [--timeout SECONDS] COMMAND...
COMMAND is given three more arguments: the stream, the output file and the bundle's folder.
--reject names its one exit status for an invalid stream; by default any from 1 to 125 counts."

stop() {
    printf 'check.sh: %s\n' "$1" >&2
    exit 2
}

lowest=1 highest=125 seconds=3600
while [ $# -gt 0 ]; do
    case $1 in
    --reject) lowest=${2-} highest=${2-} ;;
    --timeout) seconds=${2-} ;;
    -*) stop "$usage" ;;
    *) break ;;
    esac
    case ${2-} in '' | 0* | *[!0-9]*) stop "$usage" ;; esac
    shift 2
done
[ $# -gt 0 ] || stop "$usage"
command -v "$1" >/dev/null || stop "$1: no such program"
# Killed, a decoder ends with a status above 125. The usual 124 would count as a rejection.
if command -v timeout >/dev/null; then set -- timeout -s KILL "$seconds" "$@"; fi

# By default a sanitizer exits with 1, which would count as a rejection too.
abort=abort_on_error=1
export ASAN_OPTIONS="${ASAN_OPTIONS-}:$abort" UBSAN_OPTIONS="${UBSAN_OPTIONS-}:$abort"
export MSAN_OPTIONS="${MSAN_OPTIONS-}:$abort" TSAN_OPTIONS="${TSAN_OPTIONS-}:$abort"

digest() {
    [ -f "$1" ] || return 1
    line=$($md5 <"$1") && echo "${line%% *}"
}

here=$(dirname -- "$0")
work=$(mktemp -d) || stop "no temporary folder can be made"
trap 'rm -rf "$work"' EXIT
trap 'exit 2' HUP INT TERM

printf abc >"$work/abc"
for md5 in md5sum "md5 -q" "openssl md5 -r" ""; do
    [ -n "$md5" ] || stop "it needs md5sum, md5 or openssl"
    [ "$(digest "$work/abc" 2>/dev/null)" = 900150983cd24fb0d6963f7d28e17f72 ] && break
done

# A damaged stream or bundle is easy to reject. The decoder's source is yours to change.
[ -f "$here/package.md5" ] || stop "package.md5 is missing; unpack the package again"
whole=no
while read -r expected file; do
    case $file in
    vectors.txt | vectors/*.jomp | bundles/*)
        [ "$(digest "$here/$file")" = "$expected" ] ||
            stop "$file is missing or changed; unpack the package again"
        ;;
    esac
    # The list of vectors is the last of these, so it shows that none was cut off.
    if [ "$file" = vectors.txt ]; then whole=yes; fi
done <"$here/package.md5"
[ $whole = yes ] || stop "package.md5 is cut short; unpack the package again"

total=0 failed=0 valid=0
while read -r name expected stream bundle; do
    rm -rf "$work/output.rgb"
    "$@" "$here/$stream" "$work/output.rgb" "$here/$bundle" </dev/null >"$work/log" 2>&1
    status=$? fault=
    if [ "$expected" != rejected ]; then
        valid=$((valid + 1))
        if [ $status -ne 0 ]; then
            fault="exit status $status for a valid stream"
        elif [ "$(digest "$work/output.rgb")" != "$expected" ]; then
            fault="the output is missing or wrong"
        fi
    elif [ $status -eq 0 ]; then
        fault="an invalid stream was accepted"
    elif ! { [ $status -ge "$lowest" ] && [ $status -le "$highest" ]; }; then
        fault="exit status $status is not a rejection"
    fi
    total=$((total + 1))
    if [ -z "$fault" ]; then
        echo "pass  $name"
    else
        failed=$((failed + 1))
        echo "FAIL  $name: $fault"
        tail -n 3 "$work/log" | sed 's/^/      /'
    fi
done <"$here/vectors.txt"

echo "$((total - failed)) of $total vectors passed ($valid are valid, $((total - valid)) invalid)"
[ $valid -gt 0 ] || stop "the suite has no valid vector, so rejecting everything would pass it"
[ $failed -eq 0 ]
