"""The result of `fit --method bayes`."""
