"""Numerical core: maximise a linear function over a conic form. It knows nothing of policies."""
