"""The `localopt` command.

In: flags and files.
Out: printed results, files and an exit code.
Imports: everything else.
"""
