"""Find, explain and repair what is wrong with the measurements."""
