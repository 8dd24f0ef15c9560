"""The personal report. It shows recordings, so it stays on the device.

`page` puts the answers first: `fitness`, then `training` zones and load, then each `outing`.
The latest few also get their `diagnostics`.
"""
