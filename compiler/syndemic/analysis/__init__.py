"""One analysis a file or package. Each takes a flow graph and returns a frozen result."""
