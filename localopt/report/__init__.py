"""One self-contained HTML page, for a reader who will not read the paper."""
