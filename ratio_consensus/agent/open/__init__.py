"""An agent of an open fleet, where agents come and go. docs/open.md has the argument.

Only `rounds`, `tree` and `mixing` bear on the truth of a result. The rest decides who takes part,
and may be as wrong as it likes.
"""
