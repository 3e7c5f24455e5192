"""Makes a plain history of what tills and shop platforms export.

Their lines may have no quantity, leave out what the order's first line says, lack a product's code,
or be voided. Each module here undoes one of those, and notes what it did.
"""
