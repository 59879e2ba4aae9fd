"""One self-contained HTML page. It has no script, and every piece of text in it is escaped."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from html import escape

from ..observing.text import plain
from ..result import as_value, headline, show, table_rows
from .figures import Drawing, encode
from .recording import Recording, Silence

_OPEN_ROWS = 30
_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>ratio_consensus report</title>
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1f23; background: #fff;
       max-width: 58rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.5rem; } h2 { font-size: 1.15rem; margin-top: 2rem; }
.verdict, .note { padding: .6rem 1rem; border-left: 5px solid; }
.verdict { font-size: 1.1rem; font-weight: 600; }
.good { background: #e9f6ec; border-color: #1a7f37; }
.bad { background: #fdecea; border-color: #c62828; }
.note { background: #fff8e1; border-color: #b58100; }
details { overflow-x: auto; } summary, figcaption, .facts { color: #57606a; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .8rem; text-align: right; border-bottom: 1px solid #d8dee4;
         overflow-wrap: normal; }
th:first-child, td:first-child { text-align: left; }
figure { margin: 1rem 0; } img { width: 100%; }
</style>
<h1>ratio_consensus report</h1>
"""
END = "</html>\n"
_TITLES = {
    "groups": "Who was counted when",
    "rounds": "Rounds",
    "ratios": "Ratios",
    "error": "Error and certified width",
    "topology": "Topology",
}


def build_page(recording: Recording, drawings: Sequence[Drawing]) -> str:
    """Return the page."""
    result = recording.result
    tolerance = recording.tolerance
    mood = "good" if result.converged else "bad"
    facts = {"agents": str(len(recording.names)), **recording.facts}
    parts = opening(
        headline(result, tolerance),
        mood,
        recording.notes,
        _check(recording),
        facts,
        recording.lapse,
    )
    if recording.silences:
        parts += ["<h2>Who fell silent</h2>", *(paragraph(_tell(s)) for s in recording.silences)]
    if recording.reported:
        parts += ["<h2>Agents</h2>", table(table_rows(recording.reported, tolerance), "agents")]
    parts += map(picture, drawings)
    if recording.edges:
        parts.append(table(_edge_rows(recording), "edges"))
    return "\n".join([*parts, END])


def opening(
    verdict: str,
    mood: str,
    notes: Sequence[str],
    check: str,
    facts: Mapping[str, str],
    lapse: str | None,
) -> list[str]:
    """Return the parts that a page begins with. A `lapse` comes before the verdict."""
    if lapse:
        verdict = f"{lapse}. Before that, {verdict}"
        mood = "bad"
    return [
        _HEAD,
        paragraph(verdict, f"verdict {mood}"),
        *(paragraph(note, "note") for note in notes),
        paragraph(check),
        paragraph(" · ".join(f"{key}: {fact}" for key, fact in facts.items()), "facts"),
    ]


def picture(drawing: Drawing) -> str:
    """Return a figure with its heading and caption."""
    name = drawing.name
    caption = drawing.caption
    image = base64.b64encode(encode(drawing.figure, "svg")).decode()
    return (
        f'<h2>{_TITLES[name]}</h2>\n<figure><img alt="{escape(caption)}" '
        f'src="data:image/svg+xml;base64,{image}">'
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )


def paragraph(text: str, style: str = "") -> str:
    """Return `text` as a paragraph of the class `style`."""
    return f'<p class="{style}">{escape(plain(text))}</p>'


def table(rows: Sequence[Sequence[str]], what: str) -> str:
    """Return a header and rows as a table, which is folded if it is long."""
    header, *body = rows
    lines = [
        "<tr>" + "".join(f"<{tag}>{escape(plain(cell))}</{tag}>" for cell in row) + "</tr>"
        for tag, row in [("th", header), *(("td", row) for row in body)]
    ]
    state = " open" if len(body) <= _OPEN_ROWS else ""
    summary = f"<summary>{len(body)} {what}</summary>"
    return "\n".join([f"<details{state}>{summary}<table>", *lines, "</table></details>"])


def _check(recording: Recording) -> str:
    if recording.average is None:
        return "The inputs are not all recorded, so their average is unknown."
    average = show(as_value(recording.average, len(recording.average) > 1), recording.tolerance)
    text = f"The exact average of the inputs is {average}."
    if recording.result.converged:
        rounds = f" So do all {len(recording.rounds)} complete rounds." if recording.rounds else ""
        text += f" Every agent has the same interval, and it keeps the promise.{rounds}"
    return text


def _tell(silence: Silence) -> str:
    agent = silence.agent
    since = silence.since
    until = silence.until
    if since is None:
        return f"Agent {agent} was never heard."
    if until is not None:
        return f"Agent {agent} was silent from {since:.2f} s to {until:.2f} s into the recording."
    where = "" if silence.iteration is None else f", at its iteration {silence.iteration}"
    return f"Agent {agent} was last heard {since:.2f} s into the recording{where}."


def _edge_rows(recording: Recording) -> list[list[str]]:
    def percent(share: float | None) -> str:
        return "-" if share is None else f"{share:.1%}"

    rows = [["edge", "messages", "mean delay", "longest delay", "loss seen", "lost in transit"]]
    for (source, target), traffic in recording.edges.items():
        delay = traffic.mean_delay
        rows.append(
            [
                f"{source} → {target}",
                str(traffic.messages),
                "-" if delay is None else f"{delay:.2f}",
                str(max(traffic.delays, default="-")),
                percent(traffic.loss(recording.max_delay)),
                percent(traffic.lost_in_transit),
            ]
        )
    return rows
