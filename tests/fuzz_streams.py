"""Decode damaged copies of the smoke suite's streams under a cap on memory and time.

    python tests/fuzz_streams.py --count 10000

A fault is a traceback, a crash, a hang, or wrong pixels passed as good. A case depends on its
number alone, so `--first N --count 1` repeats it. Needs a system with setrlimit.
"""

import argparse
import faulthandler
import os
import resource
import subprocess
import sys
import tempfile
import time
import traceback
from collections import Counter
from functools import cache
from pathlib import Path

from jomp_codec.bitstream import StreamReader
from jomp_conformance.formats.suite import load_suite
from jomp_runtimes import default_runtime
from jomp_runtimes.coders import open_decoder
from jomp_streams import open_model
from support.damage import STREAM_DAMAGES, try_damaged_stream
from support.native_build import compile_library

MEMORY_CAP = 4 * 10**9


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=10000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--suite", default="smoke")
    parser.add_argument("--runtime", default=default_runtime())
    parser.add_argument("--seconds", type=int, default=30, help="the cap on each case")
    parser.add_argument("--sanitize", action="store_true", help="with ASan and UBSan; needs gcc")
    arguments = parser.parse_args()
    if not arguments.sanitize:
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    elif "libasan" not in os.environ.get("LD_PRELOAD", ""):
        sys.exit(run_again_with_sanitizers())
    faulthandler.enable()
    originals = list(load_originals(arguments.suite, arguments.runtime))
    outcomes, slowest = Counter(), 0.0
    for case in range(arguments.first, arguments.first + arguments.count):
        faulthandler.dump_traceback_later(arguments.seconds, exit=True)
        if sys.stderr.isatty():
            print(f"case {case}", end="\r", file=sys.stderr)
        started = time.perf_counter()
        outcomes[run_case(originals, case)] += 1
        slowest = max(slowest, time.perf_counter() - started)
    for (damage, outcome), count in sorted(outcomes.items()):
        print(f"{count:6}  {damage}: {outcome}")
    faults = outcomes["any", "FAULT"]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    print(f"{arguments.count} cases from {len(originals)} streams on {arguments.runtime}:", end=" ")
    print(f"{faults} faults; slowest {slowest:.1f} s; peak memory {peak} MiB")
    sys.exit(1 if faults else 0)


def run_again_with_sanitizers():
    """AddressSanitizer reserves terabytes of addresses, so it enforces the cap itself."""
    flags = "-O1", "-g1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"
    runtime = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {
            "JOMP_NATIVE_LIBRARY": str(compile_library("gcc", Path(folder), *flags)),
            "LD_PRELOAD": runtime,
            "ASAN_OPTIONS": f"detect_leaks=0:hard_rss_limit_mb={MEMORY_CAP >> 20}",
        }
        return subprocess.run([sys.executable, *sys.argv], env=environment).returncode


def load_originals(suite_name, runtime):
    suite = load_suite(suite_name)
    decoder_for = cache(lambda model: open_decoder(open_model(model), runtime=runtime, threads=1))
    for vector in suite.vectors:
        if vector.valid:
            decoder = decoder_for(suite.model_path(vector))
            data = suite.stream_path(vector).read_bytes()
            yield decoder, data, [f.pixels.tobytes() for f in decoder.decode(StreamReader(data))]


def run_case(originals, case):
    try:
        return try_damaged_stream(*originals[case // len(STREAM_DAMAGES) % len(originals)], case)
    except MemoryError:
        return "any", "out of memory (one line and exit 2 on the command line)"
    except Exception:
        print(f"case {case}:", traceback.format_exc(), file=sys.stderr)
        return "any", "FAULT"


if __name__ == "__main__":
    main()
