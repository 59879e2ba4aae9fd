"""Rounds on a table of named rows, the default rounds of an open fleet.

Start at `tables`, which has a round's phases. `timed` rounds follow the clock, and `steps` follow a
caller. `tree` is the way to the leader, `forwarding` sends rows up it, and `decisions` sends the
result down. `progress` has all that is known of each neighbour. docs/design/rounds.md has a
picture.
"""
