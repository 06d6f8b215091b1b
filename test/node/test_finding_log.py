from fastrobust_ros.findings import FAULT, NOTE, Finding
from fastrobust_ros.ros.findings import FindingLog


def lines(active_seconds, duration_s):
    log, found = FindingLog(), []
    for second in range(duration_s):
        findings = [Finding("x", FAULT, f"at {second}")] if second in active_seconds else []
        found += [(second, *line) for line in log.lines(findings, second)]
    return found


def test_a_finding_is_logged_when_it_starts_and_when_it_clears():
    assert lines(range(3, 50), 99) == [(3, FAULT, "[x] at 3"), (50, NOTE, "[x] has cleared.")]


def test_a_finding_that_comes_back_is_logged_again():
    assert [line[0] for line in lines({3, 60}, 99) if line[1] == FAULT] == [3, 60]


def test_a_finding_that_comes_and_goes_for_a_day_costs_a_few_lines():
    for period_s in (2, 20, 200, 2000):
        assert len(lines(range(0, 86_400, period_s), 86_400)) <= 10
