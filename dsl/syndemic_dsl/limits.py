"""How large a model may grow. Each limit is far above real use; past it comes a refusal, not a long wait."""

MOST_COMPARTMENTS = 100_000
MOST_FLOWS = 1_000_000
MOST_TERMS = 5_000_000  # names and numbers in all expressions, once strata and sums are written out
