"""For each kind of theorem, the searches that may settle it: for all values first, and then for fewer."""
