"""The five members of Wang (2014), each a model in its own right, and their combination."""
