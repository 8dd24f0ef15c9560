"""The coordinator of a study. It sees parameters, never a recording."""
