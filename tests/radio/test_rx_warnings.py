# SPDX-License-Identifier: GPL-3.0-or-later
"""What `rx` says while it runs. The tests give it the counts and the time."""

from pzoom.flowgraphs.links import Device
from pzoom.flowgraphs.tuning import Tuning
from pzoom.runs.rx_warnings import Warnings, ways_to_keep_up

EMULATING = Device("soapy", "driver=hackrf", Tuning(915e6, 2e6, emulating=True))
REAL = Device("uhd", "type=b200", Tuning(2.4e9, 20e6))
SWEEP = 1000


def warnings_of(device=EMULATING, estimator="fit", shifts=False, records=False, causes=()):
    ways = ways_to_keep_up(device, estimator, shifts, records)
    return Warnings(lambda: list(causes), SWEEP, ways)


def counts(estimates=0, skipped=0, overflows=0):
    return {
        "samples": 100 * SWEEP + (estimates + skipped) * SWEEP,
        "estimates": estimates,
        "skipped_sweeps": skipped,
        "overflows": overflows,
    }


def test_a_receiver_that_keeps_up_says_nothing():
    warnings = warnings_of(causes=["frames dropped: 1; bursts"])
    assert not any(warnings.due(counts(50 * second + 1), second) for second in range(100))
    assert not warnings.at_the_end(counts(5000))


def test_an_hour_of_skipping_is_told_at_once_and_then_ever_more_seldom():
    warnings = warnings_of()
    said = {
        second: warnings.due(counts(30 * second + 3, 70 * second + 7), second)
        for second in range(3600)
    }
    assert [second for second in said if said[second]] == [0, 10, 30, 70, 150, 310, 630, 1270, 2550]
    assert said[10] == [
        "falling behind: the estimator is too slow for every sweep (skipped: 707, estimated: 303), "
        "though the estimates that come are sound; try a lower `rate_hz` at both ends"
    ]


def test_each_kind_of_loss_is_told_by_itself_and_not_again_once_it_has_stopped():
    warnings = warnings_of(shifts=True, records=True)
    assert "skipped: 2" in warnings.due(counts(5, 2), 0)[0]
    (said,) = warnings.due(counts(9, 2, overflows=1), 1)
    assert "drop samples" in said and "`lo_offset_hz=0`" in said and "without `record`" in said
    assert not warnings.due(counts(900, 2, 1), 100)
    assert not warnings.at_the_end(counts(999, 2, 1))


def test_a_loss_just_before_the_end_is_told():
    (said,) = warnings_of(REAL, "closed-form").at_the_end(counts(5, 2))
    assert said.endswith("try a narrower `bandwidth_hz` at both ends")


def test_a_slow_estimator_is_advised_a_faster_one():
    (said,) = warnings_of(estimator="auto").at_the_end(counts(5, 2))
    assert said.endswith("try `estimator=fit`, or a lower `rate_hz` at both ends")


def test_a_file_never_falls_behind():
    warnings = warnings_of(Device("wav", "a.wav", Tuning(1e4, 48e3)))
    assert not warnings.due(counts(5, overflows=3), 0) + warnings.at_the_end(counts(5, overflows=3))


def test_each_cause_of_no_estimates_is_told_once_after_three_seconds():
    causes = ["frames dropped: 4; bursts"]
    warnings = warnings_of(causes=causes)

    def said_at(second):
        return warnings.due(counts() | {"samples": 10 * SWEEP * second}, second)

    assert [said_at(second) for second in range(4)] == [[], [], [], causes]
    causes[:] = "frames dropped: 19; bursts", "frames in doubt: 2; clipping"
    assert [said_at(second) for second in (5, 6, 9)] == [[], causes[1:], []]
