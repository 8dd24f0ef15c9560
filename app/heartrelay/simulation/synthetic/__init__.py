"""Believable runners who do not exist. All that is made from them is labelled synthetic."""
