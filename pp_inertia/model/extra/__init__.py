"""What the user adds to the model through `extra_constraints`: rows, variables, costs and resources."""
