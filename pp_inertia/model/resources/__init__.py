"""The variables and own limits of units, renewables, storage and links."""
