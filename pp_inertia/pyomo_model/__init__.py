"""The commitment as a Pyomo model, and the schedule from that model once it is solved."""
