"""`--level` chooses vectors, and a report claims no level that it has not tested in full."""

import pytest

import jomp
from jomp_conformance.reports.merge import merge_reports
from support.toy_suite import edit_json

LEVELS = {"SIZE_A": 1, "INTER_A": 1, "CUT_A": 1, "INTER_B": 2, "LONG_A": 3}


@pytest.fixture
def levelled(suite):
    edit_json(suite, lambda data: [v.update(level=LEVELS[v["name"]]) for v in data["vectors"]])
    return suite


@pytest.mark.parametrize(("level", "count", "passed"), [(None, 5, 3), (2, 4, 2), (1, 3, 1)])
def test_a_level_chooses_vectors(levelled, port_command, level, count, passed):
    report = jomp.run(levelled, decoder=port_command("none"), level=level)
    assert (report.exit_status, len(report.results), report.targets[0].level_passed) == (
        0,
        count,
        passed,
    )
    assert (f"up to level {level}" in report.summary) == bool(level)


def test_a_failure_caps_the_level(levelled, port_command):
    (levelled.parent / "INTER_B.rgb").write_bytes(b"")
    report = jomp.run(levelled, decoder=port_command("none"))
    assert (report.exit_status, report.targets[0].level_passed) == (1, 1)


def test_a_suite_of_one_level_proves_no_higher_one(shared_suite, port_command):
    assert (
        jomp.run(shared_suite, decoder=port_command("none"), level=3).targets[0].level_passed == 1
    )


def test_shards_pass_a_level_only_together(levelled, port_command, tmp_path):
    outs = [tmp_path / "1", tmp_path / "2"]
    for out in outs:
        report = jomp.run(
            levelled, decoder=port_command("none"), level=2, shard=f"{out.name}/2", out=out
        )
        assert report.targets[0].level_passed is None
    merged = merge_reports(outs, [], "0")
    assert merged.targets[0].level_passed == 2 and "up to level 2" in merged.summary


def test_an_unknown_level_is_refused(shared_suite):
    with pytest.raises(jomp.JompError, match="the levels are 1 to 3"):
        jomp.run(shared_suite, level=4)
