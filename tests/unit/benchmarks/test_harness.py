import json

import pytest

from benchmarks import figures
from benchmarks.__main__ import main
from benchmarks.measurements import Row, at_least_times, at_most, at_most_times


@pytest.mark.parametrize(
    ("value", "baseline", "target", "holds"),
    [
        (70, 100, at_least_times(0.7), True),
        (69, 100, at_least_times(0.7), False),
        (20, 10, at_most_times(2), True),
        (21, 10, at_most_times(2), False),
        (1, None, at_most_times(2), False),
        (10, None, at_most(10), True),
        (11, 100, at_most(10), False),
        (None, 100, at_most(10), False),
        (float("nan"), 100, at_most_times(2), False),
    ],
)
def test_row_holds_only_when_measured_and_within_its_target(value, baseline, target, holds):
    assert Row("figure", value, baseline, target).holds is holds


def test_miss_is_a_result_and_a_broken_figure_an_error(tmp_path, monkeypatch, capsys):
    (tmp_path / "slow.py").write_text(
        "from benchmarks.measurements import *\n"
        "def measure(scale): yield Row('slow, s', 6 * scale, 1, at_most_times(2))"
    )
    (tmp_path / "broken.py").write_text("def measure(scale): raise OSError")
    monkeypatch.setattr(figures, "__path__", [str(tmp_path)])
    out = tmp_path / "rows.json"

    assert main(["--only", "slow"]) == 0
    assert "MISSES  slow, s: 6, baseline 1" in capsys.readouterr().out
    assert main(["--out", str(out), "--scale", "0.5"]) == 1
    target = "at most 2 times the baseline"
    assert json.loads(out.read_text()) == [
        {"name": "slow, s", "value": 3, "baseline": 1, "target": target, "holds": False}
    ]
