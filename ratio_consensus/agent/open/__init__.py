"""An agent of an open fleet, where agents come and go. docs/design/rounds.md explains the design.

Start at `machine`, which holds all the parts. `timing` has every time that they use, and `budget`
limits what they send.

A result's value depends only on `rounds` and `view_rounds`. Its `age` also depends on `link_clock`
and `latest_input`. The other modules decide who takes part, and when. A mistake in one of those can
delay a result or leave a robot out, but it can't make a result wrong.
"""
