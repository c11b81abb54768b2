"""The named kinds of constraint."""
