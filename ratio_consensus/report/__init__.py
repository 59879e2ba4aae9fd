"""Bag in, page out. A bag or a simulation becomes a `Recording`, and the rest draws that."""
