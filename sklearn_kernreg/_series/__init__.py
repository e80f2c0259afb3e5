"""One column read as a series: its spectrum, cycles, jumps and correlated noise."""
