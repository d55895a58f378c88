"""I-V curves of modules and arrays, and the studies of control and wiring that rest on them."""
