"""The whole programme as a Pyomo model."""
