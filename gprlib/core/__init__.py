"""What every model shares: checks, errors, value iteration, estimates and sweeps."""
