"""From the graphs and values that researchers have, in files or in Python, to a scenario.

Nothing is guessed in silence. What is harmless is merged or left out with a note; what could be
read in two ways is refused, with the option that settles it.
"""
