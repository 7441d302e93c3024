"""Signs that an exit status which stands for a rejection came from a crash or a hang."""

import re

_TIMEOUT_STATUS, _WINDOWS_ABORT_STATUS = 124, 3
_SIGNS = {
    "a Python traceback": r"^Traceback \(most recent call last\)|^Fatal Python error",
    "a fatal signal": (
        r"Segmentation fault|Bus error|Illegal instruction|Floating point exception|core dumped"
        r"|uncaught target signal|\bSIG(SEGV|ABRT|BUS|ILL|FPE|KILL)\b"
        r"|(^|\d +)(Aborted|Killed)( {2,}|$)"
    ),
    "a sanitizer's report": r"\w+Sanitizer\b|: runtime error: |^==\d+== +Invalid (read|write|free)",
    "a failed assertion": r"[Aa]ssertion\b.* failed|abort\(\) has been called|Runtime to terminate",
    "damaged memory": r"stack smashing|double free|corrupted (size|double-linked|top size)",
    "an uncaught exception": (
        r"^terminate called|^Exception in thread|^Unhandled [Ee]xception|uncaught exception"
        r"|^\s+at .+:\d+:\d+\)?$|^\s+at .*wasm-function"
    ),
    "a panic": r"^thread '.*' .*panicked at|^panic: |^goroutine \d+ \[",
    "a lack of memory": r"(?i:out of memory|not enough memory|cannot allocate memory)|bad_alloc",
    "an internal error": r"^jomp: internal error",
}
_PATTERNS = {name: re.compile(pattern, re.MULTILINE) for name, pattern in _SIGNS.items()}
_SEARCHED_CHARACTERS, _LONGEST_LINE = 20_000, 300


def crash_sign(status: int | None, log: str, system: str) -> str:
    """What looks like a crash, or nothing."""
    lines = log[-_SEARCHED_CHARACTERS:].splitlines()
    text = "\n".join(line[:_LONGEST_LINE] for line in lines)
    for name, pattern in _PATTERNS.items():
        if pattern.search(text):
            return f"its log shows {name}"
    if status == _TIMEOUT_STATUS:
        return f"{status} is the status with which `timeout` ends a hang"
    if status == _WINDOWS_ABORT_STATUS and system == "Windows":
        return f"{status} is the status of abort() on Windows"
    return ""
