"""The Lagrangian dual by column generation."""
