"""The `localopt` command."""
