"""What every layer uses: checked data, units, errors, display, and the machine's limits."""
