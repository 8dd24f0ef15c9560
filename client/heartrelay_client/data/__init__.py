"""From a person's files to the statistics that training needs, with each step cached."""
