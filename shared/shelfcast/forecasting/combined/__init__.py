"""The default model: three members, weighted by the errors that they made out of sample.

memory       what each series keeps in its state
levels       the member that needs no fit, and how the memory is kept up
features     the inputs of the other two, with the almanac's word on the date
regression   a count regression per SKU, shrunk toward the family
network      pooled networks that correct its quantiles
sample, fit  a refit: history replayed into rows, and what is learned from them
judging      the members' weights, from the periods that each was kept from
trust        weights and calibration, learned online per series
model        the verbs of the protocol
"""

from shelfcast.forecasting.combined.model import Combined

__all__ = ["Combined"]
