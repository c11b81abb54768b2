"""Briefings: each a self-contained HTML page.

In: results.
Out: the page.
Imports: plots and every stage below.
"""
