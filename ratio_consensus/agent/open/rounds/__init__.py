"""The rounds of an open fleet: the only part of its agent that bears on the truth of a result.

Rounds on a table of named rows are the default: `timed` by the clock, or `steps` by the caller.
Rounds on `views` need everyone to agree on the graph first: they serve `mixing: uniform`, and
groups with an agent that speaks only wire layout 2.
"""
