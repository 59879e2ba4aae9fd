"""Turning the graphs and values that researchers have, in files or in Python, into a scenario.

Nothing is guessed silently. A harmless oddity is merged or left out, with a note to the user.
Anything that could be read in two ways is refused, and the error names the option that settles it.

Throughout this folder, `known` holds the names that have values, and a *measure* is a link's loss,
delivery or delay.
"""
