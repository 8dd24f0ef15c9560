"""Efforts along a route.

`route` finds the profile, and `gradients` what it costs. `usual_effort` learns from a person's runs
what goes with a heart rate. `splits` spreads that over the route, and `cautions` says where it is
guessing.
"""
