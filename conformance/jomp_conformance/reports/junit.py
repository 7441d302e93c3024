"""JUnit XML as the Jenkins schema has it: a suite for each target, a case for each vector.

CI pages show a skipped test in green, so an incomplete run also gets a case that is an error.
"""

from collections import defaultdict
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from jomp_codec.text import one_line, plain
from jomp_conformance.formats.records import Result, Status
from jomp_conformance.reports.view import View

_TAGS = {"mismatch": "failure", "error": "error", "timeout": "error", "not_run": "skipped"}


def junit_xml(view: View) -> str:
    report = view.report
    cases = defaultdict(list)
    for row in report.results:
        case = _case(row.target, row.vector, row.status, row.message, _details(row))
        case.set("time", f"{row.seconds:.3f}")
        if row.crash_sign:
            SubElement(case, "system-err").text = f"Looks like a crash: {row.crash_sign}"
        cases[row.target].append(case)
    root = Element("testsuites", name="jomp")
    for target in report.targets if report.suite else ():
        root.append(_suite(target.name, cases[target.name], view.facts(target)))
    if overall := _overall_cases(view):
        root.append(_suite("jomp", overall, {}))
    for key in ("tests", "failures", "errors"):
        root.set(key, str(sum(int(suite.attrib[key]) for suite in root)))
    root.set("time", f"{report.seconds:.3f}")
    indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n'


def _overall_cases(view: View) -> list[Element]:
    cases = [
        _case("jomp.drift", f"{p.encoder} to {p.decoder}", p.status, p.message or "not exact")
        for p in view.drift.by_arithmetic.get("integer", ())
        if not (p.exact and view.report.suite)
    ]
    cases += [
        _case(f"{row.target}.control", row.vector, row.status, row.message)
        for row in view.report.controls
        if row.status != "pass"
    ]
    if view.report.verdict == "incomplete":
        cases.append(_case("jomp", "the run is complete", "error", view.report.summary))
    return cases


def _details(row: Result) -> str:
    facts = {
        "expected MD5": row.expected_md5,
        "actual MD5": row.actual_md5,
        "first bad frame": row.first_bad_frame,
    }
    return "".join(f"\n{key}: {value}" for key, value in facts.items() if value is not None)


def _case(owner: str, name: str, status: Status, message: str, details: str = "") -> Element:
    # GitLab groups by classname, and ignores the name of the enclosing suite.
    case = Element("testcase", classname=one_line(owner), name=one_line(name))
    if status != "pass":
        mark = SubElement(case, _TAGS[status], message=one_line(message))
        mark.text = plain(message + details)
        if status != "not_run":
            mark.set("type", status)
    return case


def _suite(name: str, cases: list[Element], facts: dict[str, str]) -> Element:
    suite = Element("testsuite", name=one_line(name), tests=str(len(cases)))
    for key, tag in (("failures", "failure"), ("errors", "error"), ("skipped", "skipped")):
        suite.set(key, str(sum(case.find(tag) is not None for case in cases)))
    suite.set("time", f"{sum(float(case.get('time', 0)) for case in cases):.3f}")
    if facts:
        properties = SubElement(suite, "properties")
        for key, value in facts.items():
            SubElement(properties, "property", name=one_line(key), value=one_line(value))
    suite.extend(cases)
    return suite
