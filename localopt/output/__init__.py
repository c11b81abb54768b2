"""Print and write tables. It knows nothing of what is in them."""
