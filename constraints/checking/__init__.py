"""The last check on every answer. It imports nothing that compiles or scales."""
