"""Works out what each depot must buy or make, so that it can serve its sale points' orders.

Start with `purchaser`. It takes the stock from `depot_books`, and the margin from `depot_safety`.
"""
