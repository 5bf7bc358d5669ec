"""Many runs put to a question: sweeps, uncertainty and fitting."""
