"""The page for a meeting: `localopt explore`. It holds no maths of its own.

In: a table or a posterior, a set, and what a browser on this machine sends.
Out: pages and downloads.
Imports: questions and every stage below.
"""
