"""From an outline to a checked answer. docs/engine.md follows one through.

In: an `Outline` and a gradient.
Out: a `CompiledSet` to solve over, and an `Optimum` that can explain itself.
Imports: compiling, base.
"""
