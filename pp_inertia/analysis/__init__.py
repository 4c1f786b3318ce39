"""Questions about a case or a stored result: commitment, audit, diagnosis, frequency and Monte Carlo."""
