"""A condition that flaps doesn't flood the log, and the log still ends with the truth."""

import re

from ratio_consensus.agent.log_throttle import LogThrottle
from ratio_consensus.agent.machine import INFO, WARNING, Notice

GONE, BACK = Notice(WARNING, "gone"), Notice(INFO, "back")


def logged(notices, seconds):
    """Return what is logged in that many seconds, of `notices` by the second."""
    throttle, lines = LogThrottle(), []
    for now in range(seconds):
        if now in notices and throttle.admits(notices[now], now):
            lines.append((now, notices[now].text))
        lines += [(now, notice.text) for notice in throttle.release(now)]
    return lines


def test_an_hour_of_flapping_takes_a_few_lines_that_count_it_all():
    lines = logged({now: BACK if now % 2 else GONE for now in range(3600)}, 3700)
    assert [text for _, text in lines[:6]] == ["gone", "back"] * 3
    assert len(lines) <= 20
    assert lines[-1][1].startswith("back (")
    counts = [re.search(r"\((\d+) times", text) for _, text in lines[6:]]
    assert 6 + sum(int(count[1]) for count in counts) == 3600


def test_what_is_new_or_rare_is_logged_at_once():
    rare = dict.fromkeys(range(0, 4000, 400), GONE)
    assert logged(rare, 4000) == [(now, "gone") for now in rare]
    news = {**dict.fromkeys(range(9), GONE), 9: BACK}
    assert logged(news, 100)[3:] == [(9, "back"), (63, "gone (6 times in the last 60 s)")]
