"""The frequency of an island after a loss: arrays in, arrays out."""
