"""The speed of `Neighbours` on six hosts, against plain reliable topics, with and without loss."""

import sys
from collections.abc import Iterator

from .common import PAPER, Row, compare
from .lab import ROOT, lab
from .steps import _rate, _running

_LOSS = "meta l4proto udp numgen random mod 100 < 10"
_TURNS, _SECONDS, _LOSSY_SECONDS = 5, 3, 4
_SMALL, _LARGE = 2, 100_000


def _rates(how: str, size: int) -> tuple[float, float]:
    """Return exchanges a second on the paper's graph: with no loss, and then with loss."""
    script = ROOT / "benchmarks" / "exchanger.py"
    with lab() as hosts:
        children = [
            hosts.start(i, sys.executable, script, how, i, ",".join(map(str, PAPER[i])), size)
            for i in PAPER
        ]
        first = _running(children)
        clean = _rate(first, _SECONDS)
        for host in PAPER:
            hosts.drop(host, _LOSS)
        lossy = _rate(first, _LOSSY_SECONDS if how == "neighbours" else _SECONDS)
        assert any(hosts.dropped(host) for host in PAPER)
    return clean, lossy


def _middle_turn(size: int) -> tuple[float, float, float, float]:
    """Return the rates of both ways, from the turn in which their ratio with no loss is median."""
    turns = [(_rates("neighbours", size), _rates("plain", size)) for _ in range(_TURNS)]
    turns.sort(key=lambda turn: turn[0][0] / max(turn[1][0], 1e-9))
    own, plain = turns[_TURNS // 2]
    return *own, *plain


def speed() -> Iterator[Row]:
    """Exchange small and large arrays, in turns with the baseline."""
    clean, lossy, plain, plain_lossy = _middle_turn(_SMALL)
    yield compare("Exchanges a second, against plain topics", clean, plain, "", 1, at_least=True)
    what = "Exchanges a second at 10% of frames lost"
    yield compare(f"{what}, against no loss", lossy, clean, "", 0.3, at_least=True)
    yield Row(f"{what}, against plain topics", f"{lossy:.3g}", f"{plain_lossy:.3g}")
    clean, lossy, plain, _ = _middle_turn(_LARGE)
    what = f"An exchange of {_LARGE:,} float32"
    plain = max(plain, 1 / _SECONDS)  # The baseline may not finish one.
    yield compare(f"{what}, against plain topics", 1000 / clean, 1000 / plain, "ms", 5)
    seconds = 1 / max(lossy, 1 / _LOSSY_SECONDS)
    yield Row(f"{what} at 10% of frames lost", f"{seconds:.2f} s", "", "", "≤ 2 s", seconds <= 2)
