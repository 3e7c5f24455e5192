"""Decides when work runs, so that an order follows its close quickly and other work gives way.

Start with `timing`, which holds every constant and says why it has its value. `consumer_lag`
measures the work that is waiting. `close_burst` tells when many sale points have closed at once,
and `debounce` puts off totals and manifests until their input pauses. With `offset_waits`, one
stage waits for another to catch up.
"""
