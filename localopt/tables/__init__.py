"""Turn the tables that people have into checked arrays. One reader serves every entry point."""
