"""Holt-Winters, HWT2 and SSA. Each turns values into expected values, one step ahead and further."""
