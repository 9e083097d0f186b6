"""Measures this package beside its peers. Run `make bench`, or `make bench ONLY="gates calls"`."""
