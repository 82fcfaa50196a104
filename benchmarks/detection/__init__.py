"""How well alerts match labels on five public data sets, beside peers, and what each constant is worth."""
