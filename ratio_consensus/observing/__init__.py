"""An open fleet seen from outside, with time as an argument: for `watch`, monitor and report."""
