"""Reports.

A bag or a simulation becomes a *recording*, which is written as a page, figures or CSV.
"""
