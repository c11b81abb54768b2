"""What every stage shares. Importing `errors` loads no numerical library.

In: arguments to check, tables to format, and files to write.
Out: the errors, 2 x 2 algebra, and `Result`, the base of all that prints and exports.
Imports: constraints.
"""
