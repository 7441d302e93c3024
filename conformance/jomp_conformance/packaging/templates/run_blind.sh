#!/bin/sh
# Usage: sh run.sh DECODER {input} {output} {model} > results.md5
set -u
package=$(dirname "$0")
case "$*" in
    *"{input}"*"{output}"* | *"{output}"*"{input}"*) ;;
    *) echo "usage: sh run.sh DECODER {input} {output} {model} > results.md5" >&2; exit 2 ;;
esac
# Like `jomp run --decoder`, take the command as one word too.
if [ $# -eq 1 ]; then eval "set -- $1"; fi
command -v "$1" >/dev/null || { echo "run.sh: $1: no such program" >&2; exit 2; }
work=$(mktemp -d) || exit 2
trap 'rm -rf "$work"' EXIT
trap 'exit 130' INT TERM
output=$work/output.rgb
# A sanitizer exits with 1 by default, which would pass for a rejection.
export ASAN_OPTIONS="${ASAN_OPTIONS:-}:abort_on_error=1" UBSAN_OPTIONS="${UBSAN_OPTIONS:-}:abort_on_error=1"

decode() {
    for word; do
        shift
        case $word in
            *"{input}"*) word=${word%%"{input}"*}$package/$stream${word#*"{input}"} ;;
        esac
        case $word in
            *"{output}"*) word=${word%%"{output}"*}$output${word#*"{output}"} ;;
        esac
        case $word in
            *"{model}"*) word=${word%%"{model}"*}$package/$bundle${word#*"{model}"} ;;
        esac
        set -- "$@" "$word"
    done
    "$@" </dev/null >"$work/log" 2>&1
}

is_rejection() {
    if [ -n "${REJECT_STATUS:-}" ]; then
        case " $REJECT_STATUS " in *" $1 "*) return 0 ;; *) return 1 ;; esac
    fi
    [ "$1" -lt 124 ] && ! grep -Eq '^Traceback \(most|Segmentation fault|core dumped|Sanitizer' "$work/log"
}

md5_of() {
    if command -v md5sum >/dev/null; then md5sum; else md5; fi <"$1" | cut -c 1-32
}

while read -r stream bundle level; do
    [ "$level" -le "${LEVEL:-$level}" ] || continue
    name=$(basename "$stream" .jomp)
    : >"$output"
    decode "$@"
    status=$?
    if [ $status -eq 0 ]; then
        echo "$(md5_of "$output")  $name.rgb"
    elif is_rejection $status; then
        echo "rejected  $name.jomp"
    else
        echo "crashed  $name.jomp"
    fi
done <"$package/streams.txt"
