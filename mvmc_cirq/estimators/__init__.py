"""Which circuits to run, how many shots, and how their counts become an estimate."""
