"""`combine`: from a file that names single diseases to an ordinary file, which still has its strata."""
