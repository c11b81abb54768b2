"""Rules: ways to turn a menu's noisy estimates into the numbers that a decision uses."""
