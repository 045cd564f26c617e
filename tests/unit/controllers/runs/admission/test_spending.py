from datetime import date

from jangar.controllers.runs.admission.spending import DailySpend

MONDAY, TUESDAY = date(2030, 1, 7), date(2030, 1, 8)


def test_cost_counts_once_and_outlives_its_run():
    spend = DailySpend(day=MONDAY)
    for costs in ({"a": 2}, {"a": 3, "b": 1}, {"a": 2, "b": 1}, {"a": 3}, {"c": 0}):
        spend = spend.entering(costs, MONDAY)
    assert (spend.cost_usd, spend.entered) == (4, {})


def test_run_that_lives_past_midnight_brings_nothing_into_the_new_day():
    monday = DailySpend(day=MONDAY).entering({"workflow": 9}, MONDAY)
    assert monday.entering({"workflow": 9}, TUESDAY).cost_usd == 0
    assert monday.entering({"workflow": 11}, TUESDAY).cost_usd == 2
