"""That the benchmarks run and divide the right way round. They assert nothing about speed."""

from importlib import import_module

import pytest

from support.native_build import ROOT


@pytest.fixture
def benchmarks(monkeypatch):
    monkeypatch.chdir(ROOT)
    monkeypatch.syspath_prepend(ROOT)
    return import_module("benchmarks.measure"), import_module("benchmarks.tables")


def test_the_tables_show_ratios(benchmarks):
    measure, tables = benchmarks
    seconds = {measure.NATIVE: 4, measure.FLOAT: 16, measure.INTEGER: 48}
    runs = tables.headline_runs([measure.NATIVE], 1) | tables.growth_runs() | tables.stage_runs()
    results = {}
    for run in runs:
        time = seconds[run.rival] / run.threads
        stages = dict.fromkeys((*tables.STAGES, "start-up"), time / 1000)
        results[run] = measure.Result(time, 1, 7_000_000, stages)
    headline = tables.headline(results, [measure.NATIVE])
    assert "| native | **0.25** | 2.00 | 1.00 | 16.00 | 7 | 2.00 |" in headline
    assert "| integer onnxruntime | **3.00** |" in headline
    assert "| 1080p | 320 | 2.00 | 160.00 | 3.01 | 7 |" in tables.growth(results)
    assert "| 720p | 1 | native | 0.25 | 125.0 | 7 | 4 | 4.0 |" in tables.stages(results)


@pytest.mark.slow
def test_every_stage_of_a_real_decoder_is_timed(benchmarks, tmp_path):
    measure, tables = benchmarks
    run = measure.Timing(measure.NATIVE, 2, "240p", 3, by_stage=True)
    result = measure.TaskRunner(tmp_path, "mcr-hybrid", None).measure({run: 1})[run]
    assert set(result.stages) == {*tables.STAGES, "start-up"}
    assert all(0 < each < result.seconds for each in result.stages.values())
