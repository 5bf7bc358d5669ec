"""One analysis a file. Each takes a flow graph and returns a frozen result."""
