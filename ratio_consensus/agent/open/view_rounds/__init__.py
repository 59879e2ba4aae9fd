"""Rounds on views, in which every agent must first agree on the graph.

They serve `mixing: uniform`, and groups with an agent that speaks only wire layout 2.
"""
