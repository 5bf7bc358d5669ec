"""Positivity and bounds at the present values, for rates of any form."""
