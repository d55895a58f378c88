"""Dirt and vegetation: `ratio` finds them in the daily performance, and `energy` prices them."""
