"""Play sampled forecast errors against a schedule."""
