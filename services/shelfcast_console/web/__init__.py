"""HTTP itself: who is asking, what is let in, and how answers and refusals are put."""
