"""The work on an uploaded sales file: reading it, importing it, and backtesting on it.

Each job is a child process of the console, so a file that takes all the memory or a whole core
harms no other request. `messages` has all that the two say to each other. `job_process` is the
console's end of that, and `__main__` the child's. The other modules run only in the child.
"""
