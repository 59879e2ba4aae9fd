"""Reports: a bag or a simulation becomes a recording, and that a page, figures and CSV."""
